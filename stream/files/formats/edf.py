"""EDF and EDF+: heart, breathing and oxygen channels, beats from the ECG, and the annotations."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from detectors.blocks import Floats
from detectors.epochs import EPOCH_S
from detectors.signals import ACCELERATION, LIMBS, SIGNALS, Kind, of_kind
from stream.files import ecg
from stream.files.acceleration import scale_to_g
from stream.files.collector import Collector
from stream.files.edf_file import NO_DATE_WALL_S, Channel, EdfFile, is_edf
from stream.files.labels import OF_STAGES, meaning_of
from stream.files.names import key, listed
from stream.files.scorings import SHORTEST_S, Scored, Scorings
from stream.files.source import NotARecordingError, Source, SpareFileError
from stream.schema import quote

MAX_TRIED = 3  # channels for one signal; the first that is nearly as full as any is kept
MAX_WOBBLE = 10  # within a second; more, and a channel named Pulse is the wave and not its rate
_GIVEN_RANK = -1  # of a channel that the user has named; no other is tried for its signal

# By a label's letters and digits, in order of preference. ResMed adds the pace, as in SpO2.1s.
_LABELS = tuple(
    (re.compile(rf"({pattern})(\ds)?"), signal)
    for pattern, signal in (
        (r"(e[ck]g)+(lead)?(ii|2)", "rr_interval"),
        (
            r"(e[ck]g(lead)?([0-9]|i{1,3}|v[1-6]|ml?ii|av[rlf]|[lr]a?|ll|chest|ref|[am][12])*)+",
            "rr_interval",
        ),
        (r"heartrate|hr|herzfrequenz|frequencecardiaq\w*|fc", "heart_rate"),
        (r"pulse?(rate)?|pr|pouls|pulsfrequenz", "heart_rate"),
        (
            r"resp(iratory|iration)?rate|breath(ing)?rate|atemfrequenz|frequenceresp\w*",
            "breathing_rate",
        ),
        (r"(s[pa][o0]2)+|(oxygen|o2)?saturation|osat|o2sat", "spo2"),
    )
)


class _Reader(Protocol):
    def feed(self, start_s: float, values: Floats, /) -> None: ...
    def finish(self) -> Floats: ...


def read(source: Source, into: Collector) -> bool:
    if not is_edf(source):
        return False
    file, account = EdfFile(source), into.account(source)
    start_s = into.start_s(source, _start_wall_s(file, into))
    wanted = _wanted(file, into)
    used = _read_channels(file, into, start_s, wanted)
    account.unread = [each.label for each in file.channels if each not in used]
    account.format = "ResMed EDF" if file.is_resmed else "EDF"
    events = [each._replace(onset_s=start_s + each.onset_s) for each in _events(file, into)]
    has_signals = file.duration_s and file.channels and not file.is_resmed
    covered = (start_s, start_s + file.duration_s) if has_signals else None
    if file.is_resmed and not file.record_s and not any(meaning_of(e.label) for e in events):
        raise SpareFileError(f"{source.label} is ResMed's, and lists no breathing event")
    into.gatherer(Scorings).add(source, events, covered)
    if account.signals:
        return True
    if not file.channels:
        raise into.gatherer(Scorings).refusal(source, events)
    raise NotARecordingError(
        f"{source.label} has no heart rate, ECG, breathing rate or oxygen to read among "
        f"{listed(account.unread)}, and no scored events; if those are in a second file, give both "
        "with --together, or their folder"
    )


def _start_wall_s(file: EdfFile, into: Collector) -> float:
    """A file of annotations may have no start at all, as it shares another's."""
    if into.study and file.start_wall_s == NO_DATE_WALL_S and into.study.name != file.source.name:
        return into.study.start_wall_s
    if not file.is_dated:
        into.account(file.source).note("It has no date, which EDF writes as 1985.")
    return file.start_wall_s


def _wanted(file: EdfFile, into: Collector) -> dict[str, list[Channel]]:
    """The channels that may hold each signal, the likeliest first."""
    names, label = into.names(file.source), file.source.label
    ranked = []
    for channel in file.channels:
        given = names.given(channel.label)
        rank, signal = (_GIVEN_RANK, given) if given else _by_label(channel)
        passed_over = f"{label}: passed over {quote(channel.label)}, as"
        if signal not in of_kind(Kind.READING, Kind.RAW):
            if given not in (None, "ignore"):
                into.warn(
                    f"{label}: a channel such as {quote(channel.label)} cannot be read as {given}"
                )
        elif not (channel.has_scale and channel.rate_hz):
            into.warn(f"{passed_over} the header gives it no true range or pace")
        elif signal == "rr_interval" and channel.rate_hz < ecg.LEAST_RATE_HZ:
            into.warn(f"{passed_over} beats need an ECG of {ecg.LEAST_RATE_HZ} Hz")
        else:
            ranked.append((rank, channel, signal))
    named = {signal for rank, _, signal in ranked if rank == _GIVEN_RANK}
    wanted = defaultdict(list)
    for rank, channel, signal in sorted(ranked):
        if rank == _GIVEN_RANK or signal not in named:
            wanted[signal].append(channel)
    return {signal: channels[:MAX_TRIED] for signal, channels in wanted.items()}


def _by_label(channel: Channel) -> tuple[int, str]:
    """Its rank and its signal."""
    for rank, (rule, signal) in enumerate(_LABELS):
        if rule.fullmatch(key(channel.label)):
            return rank, signal
    return 0, "ignore"


def _read_channels(
    file: EdfFile, into: Collector, start_s: float, wanted: dict[str, list[Channel]]
) -> list[Channel]:
    """Goes through the file once, and gives the channels that were kept."""
    source = file.source
    raw = {signal: wanted.pop(signal)[0] for signal in ACCELERATION if signal in wanted}
    to_g = _scales_to_g(file, into, raw)
    readers: dict[Channel, _Reader] = {
        channel: ecg.BeatFinder(channel.rate_hz)
        if signal == "rr_interval"
        else _Level(channel, signal)
        for signal, channels in wanted.items()
        for channel in channels
    }
    for batch in file.batches():
        for channel, reader in readers.items():
            reader.feed(batch.start_s, batch.data(channel))
        for signal, channel in raw.items():
            values = batch.data(channel) * to_g[signal]
            times_s = start_s + batch.start_s + np.arange(len(values)) / channel.rate_hz
            into.add(source, (), signal, times_s, values)
    used = list(raw.values())
    for signal, channels in wanted.items():
        found = {channel: readers[channel].finish() for channel in channels}
        epochs = {channel: len(np.unique(found[channel][0] // EPOCH_S)) for channel in channels}
        most = max(epochs.values())
        if not most:
            labels = listed([channel.label for channel in channels])
            into.warn(f"{source.label}: no {SIGNALS[signal].label} could be read from {labels}")
            continue
        best = next(channel for channel in channels if epochs[channel] >= 0.9 * most)
        into.add(source, (), signal, start_s + found[best][0], found[best][1])
        into.account(source).units[signal] = f"{SIGNALS[signal].unit}, from {quote(best.label)}"
        used.append(best)
    return used


def _scales_to_g(file: EdfFile, into: Collector, raw: dict[str, Channel]) -> dict[str, float]:
    scales: dict[str, float] = {}
    for limb in LIMBS:
        if axes := {signal: each for signal, each in raw.items() if signal.startswith(limb)}:
            ahead = EdfFile(file.source).batches()
            pieces = ([batch.data(channel) for channel in axes.values()] for batch in ahead)
            unit = next(iter(axes.values())).unit
            scales |= dict.fromkeys(axes, scale_to_g(file.source, into, list(axes), pieces, unit))
    return scales


class _Level:
    """A channel such as the pulse, once a second at most. With no reading it is out of range."""

    def __init__(self, channel: Channel, signal: str) -> None:
        self._rate_hz = channel.rate_hz
        self._signal = SIGNALS[signal]
        self._scale = 60 if channel.unit == "hz" and signal.endswith("_rate") else 1
        self._found: list[Floats] = [np.empty((2, 0))]

    def feed(self, start_s: float, values: Floats) -> None:
        step, (low, high) = max(1, round(self._rate_hz)), self._signal.range
        seconds = values[: len(values) // step * step].reshape(-1, step) * self._scale
        if (
            self._signal.is_absolute
            and len(seconds) > 1
            and np.median(np.ptp(seconds, axis=1)) > MAX_WOBBLE
        ):
            return
        times_s = start_s + np.arange(0, len(values), step) / self._rate_hz
        levels = (values[::step] * self._scale).round(1 if self._signal.is_absolute else 6)
        self._found.append(np.array([times_s, levels])[:, (levels >= low) & (levels <= high)])

    def finish(self) -> Floats:
        return np.concatenate(self._found, axis=1)


def _events(file: EdfFile, into: Collector) -> Iterator[Scored]:
    account = into.account(file.source)
    is_ours = "bedside" in file.equipment.split()
    for event in file.events:
        if is_ours and (meaning_of(event.label) in OF_STAGES or event.label == "Sleep"):
            account.note("Its stages are bedside's own estimate, not a lab's, and were not read.")
        elif file.is_resmed and meaning_of(event.label) in SHORTEST_S:
            # Its "Arousal" is one of breathing, and it writes each event when that has ended.
            account.note(
                "Each time was taken as an event's end. Such a machine's clock may be minutes off."
            )
            duration_s = event.duration_s or SHORTEST_S["respiratory_event"]
            label = "RERA" if event.label == "Arousal" else event.label
            yield Scored(event.onset_s - duration_s, duration_s, label)
        else:
            yield event
