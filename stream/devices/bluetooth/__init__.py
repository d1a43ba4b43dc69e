"""Sensors on Bluetooth Low Energy. All of it is from documentation and source, none from hardware.

`link.py` keeps a sensor connected, and hands its packets on as messages for the journal.
`device.py` makes samples of those messages, and needs no radio.
"""
