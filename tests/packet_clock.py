"""The command line, with a strap's night in seconds: each packet says when it is to have arrived.

A heart-rate packet has no time. Here its field for the energy, which bedside passes over, holds the
seconds since $PACKETS_FROM. Nothing else is replaced.
"""

import os

from bedside.cli import main
from bedside.monitor.service import Monitor
from stream.messages import Message


def as_stamped(monitor, topic, payload):
    if topic.endswith("/heart_rate"):
        arrived_s = float(os.environ["PACKETS_FROM"]) + int.from_bytes(payload[2:4], "little")
        monitor._ward.receive(Message(topic, payload, arrived_s))


if __name__ == "__main__":
    Monitor._from_device = as_stamped
    main()
