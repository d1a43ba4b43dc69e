"""`bedside setup`: find the sensors, see them work, and write the settings.

Every step changes a draft. Nothing is written before the end, so Ctrl-C changes nothing.
"""
