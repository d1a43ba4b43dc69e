"""The built-in broker: MQTT 3.1, 3.1.1 and 5, over TCP and WebSocket, with all kept in memory.

tests/stream/test_brokers.py holds it and Mosquitto to the same behaviour.
"""
