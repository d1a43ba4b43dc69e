"""How a sensor's packets stand in the journal. Later versions must read them, so add, never change.

The topic is the sensor's own, and then one of the endings below.
"""

import struct

HEART_RATE = "/heart_rate"  # a packet of the Heart Rate Service
BATTERY = "/battery"  # one byte: the charge in per cent
# A Polar frame, behind the rate and the factor that the sensor's acceleration was started with.
# So each can be read by itself, also when the journal no longer holds that start.
FRAMES = "/frames"
FRAME_HEAD = struct.Struct("<Hd")

LOW_BATTERY_PCT = 15
