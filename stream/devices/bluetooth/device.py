"""A Bluetooth sensor's messages to samples. Like any device's, they follow from the journal."""

from contextlib import suppress
from datetime import tzinfo
from itertools import accumulate
from math import inf

from detectors.blocks import Block
from detectors.samples import TIME_DECIMALS
from detectors.signals import ACCELERATION, SIGNALS
from stream.devices.bluetooth import frames, heart_rate, topics
from stream.devices.bluetooth.frame_times import FrameTimes
from stream.devices.bluetooth.frames import Frame, Pulse, Stream
from stream.devices.device import Device
from stream.devices.mapping import DeviceMapping
from stream.messages import Decoded, DecodedBlock, Message
from stream.schema import BadValueError, OutOfRangeError, parse_value

_TOLD_FOR_S = 12 * 3600  # that packets are malformed


class BluetoothDevice(Device):
    def __init__(self, mapping: DeviceMapping, zone: tzinfo) -> None:
        super().__init__(mapping, zone)
        self.battery_pct: int | None = None
        self._frame_times = FrameTimes()
        self._has_felt_skin = False
        self._told_s = -inf

    def takes(self, topic: str) -> bool:
        return topic in self._topics or topic == self.mapping.topic + topics.BATTERY

    def decode(self, message: Message) -> Decoded | DecodedBlock:
        decoded, (topic, payload, arrived_s, _) = Decoded(), message
        try:
            if topic.endswith(topics.HEART_RATE):
                self._read_heart_rate(payload, arrived_s, decoded)
            elif topic.endswith(topics.FRAMES):
                return self._read_frame(payload, arrived_s)
            else:
                self._read_battery(payload, decoded)
        except BadValueError as error:
            if abs(arrived_s - self._told_s) >= _TOLD_FOR_S:
                self._told_s = arrived_s
                decoded.refuse(
                    f"it sent a malformed packet ({error}). Such packets are skipped; if readings "
                    "go missing, turn the sensor off and on, or update its firmware"
                )
        return decoded

    def _read_heart_rate(self, packet: bytes, arrived_s: float, decoded: Decoded) -> None:
        rate, intervals_ms = heart_rate.measurement(packet)
        if heart_rate.is_off_the_skin(packet):
            return
        if intervals_ms:
            beat_s = self._beats.last_beat_s(arrived_s, intervals_ms)
            self._give_possible(decoded, beat_s, "rr_interval", intervals_ms)
        self._give_possible(decoded, arrived_s, "heart_rate", rate)
        decoded.samples.sort(key=lambda sample: sample.time_s)

    def _read_frame(self, payload: bytes, arrived_s: float) -> Decoded | DecodedBlock:
        frame = frames.frame_of(payload[topics.FRAME_HEAD.size :])
        if frame.stream == Stream.PULSE:
            return self._read_pulses(frames.pulses(frame), arrived_s)
        if frame.stream == Stream.ACCELERATION:
            return self._read_acceleration(
                frame, arrived_s, *topics.FRAME_HEAD.unpack_from(payload)
            )
        return Decoded()  # of a stream that another program has left running

    def _read_acceleration(
        self, frame: Frame, arrived_s: float, rate_hz: int, factor: float
    ) -> Decoded | DecodedBlock:
        g = frames.acceleration_g(frame, factor)
        if not abs(g).max() <= SIGNALS[ACCELERATION[0]].range[1]:
            raise BadValueError("its acceleration is beyond any sensor's range")
        times_s = self._frame_times.of(frame.sensor_s, len(g), rate_hz, arrived_s)
        axes = [signal for signal in self.mapping.places if signal in ACCELERATION]
        raw = {
            axis: column[len(g) - len(times_s) :]
            for axis, column in zip(axes, g.T, strict=True)
            if axis not in self.mapping.ignore
        }
        return DecodedBlock(Block(times_s, raw, {})) if raw and len(times_s) else Decoded()

    def _read_pulses(self, pulses: list[Pulse], arrived_s: float) -> Decoded:
        """An interval that is not valid still takes its time."""
        decoded, intervals_ms = Decoded(), [pulse.interval_ms for pulse in pulses]
        if not pulses:
            return decoded
        start_s = self._beats.last_beat_s(arrived_s, intervals_ms) - sum(intervals_ms) / 1000
        for pulse, since_ms in zip(pulses, accumulate(intervals_ms), strict=True):
            # Polar's texts disagree on that flag's sense. A sensor that has felt skin can tell.
            self._has_felt_skin |= pulse.on_the_skin
            is_worn = pulse.on_the_skin or not (pulse.knows_contact or self._has_felt_skin)
            if is_worn and pulse.is_valid:
                time_s = round(start_s + since_ms / 1000, TIME_DECIMALS)
                self._give_possible(decoded, time_s, "rr_interval", pulse.interval_ms)
                self._give_possible(decoded, time_s, "heart_rate", pulse.rate)
        return decoded

    def _read_battery(self, packet: bytes, decoded: Decoded) -> None:
        self.battery_pct = packet[0]
        if self.battery_pct <= topics.LOW_BATTERY_PCT:
            decoded.warnings.append(
                f"The battery of the Bluetooth sensor {self.mapping.address} was low. Charge or "
                "replace it before the next night."
            )

    def _give_possible(self, decoded: Decoded, time_s: float, signal: str, raw: object) -> None:
        """A loose sensor sends numbers that no heart gives. That is no fault of the packet."""
        with suppress(OutOfRangeError):
            if (value := parse_value(signal, raw)) is not None:
                self._give(decoded, time_s, {signal: value})
