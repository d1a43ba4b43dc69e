"""Sensor Logger's export: a CSV for each of a phone's sensors, with no unit in any header."""

import re
import shlex
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np

from detectors.text import printable
from detectors.times import local
from stream.files.acceleration import refuse_other_sensors
from stream.files.collector import Collector
from stream.files.columns import Found, Layout
from stream.files.json_lines import is_json
from stream.files.names import GRAVITIES, axis, key
from stream.files.rows import Table, header_with, headers, row_below, table_at
from stream.files.signal_columns import numbers_in
from stream.files.source import NotARecordingError, Source, SpareFileError

# Files that may hold acceleration. They tell the same movements, so one is read for a limb.
# Their units are the app's; gravity shows where an iPhone wrote g instead.
_ACCELERATION = {
    "totalacceleration": "m/s2",
    "accelerometer": "m/s2",
    "accelerometeruncalibrated": "",
    "wristmotion": "",
}
_COLUMNS = ("time", "secondselapsed")  # of every sensor's file
_ABOUT_IT = ("Metadata.csv", "Tags.csv", "StudyMetadata.json")
_LEAST_GRAVITY_ROWS = 100


def find(source: Source, into: Collector) -> Found:
    if is_json(source) and all(
        f'"{name}"' in "".join(source.head[:200]) for name in ("sensor", "seconds_elapsed")
    ):
        raise NotARecordingError(
            f"{source.label} is Sensor Logger's JSON, which mixes all sensors; export the "
            "recording as zipped CSV"
        )
    header = header_with(source, _COLUMNS)
    if header and any(map(axis, header.names)):
        refuse_other_sensors(source)
        if (better := _better_than(source, into)) is not None:
            raise SpareFileError(f"{source.label} has no movement that {better.name} lacks")
        return _acceleration(table_at(source, header), into)
    if header and "bpm" in header.names:
        layout = Layout({header.names.index("bpm"): "heart_rate"}, device=True)
        return table_at(source, header), layout
    # Its Activity.csv holds words, such as "walking".
    is_idle = header and (_kind(source) == "activity" or not _signals(source, into))
    if (is_idle or not source.size or source.name in _ABOUT_IT) and _acceleration_files(
        source, into
    ):
        raise SpareFileError(f"{source.label} holds no acceleration or heart rate")
    return None


def _kind(source: Source) -> str:
    return source.name.lower().removesuffix(".csv")


def _signals(source: Source, into: Collector) -> set[str]:
    header = header_with(source, _COLUMNS)
    return into.names(source).signals(header.names if header else ())


def _acceleration_files(source: Source, into: Collector) -> list[Source]:
    """The files of acceleration beside this one, in order of preference."""
    beside = {_kind(each): each for each in into.beside(source)}
    found = [beside[kind] for kind in _ACCELERATION if kind in beside]
    return [each for each in found if header_with(each, _COLUMNS)]


def _better_than(source: Source, into: Collector) -> Source | None:
    """Another file of the same limb, or one that has a limb where this one has none."""
    if _kind(source) not in _ACCELERATION:
        return None
    own = _signals(source, into)
    limbs = [(each, _signals(each, into)) for each in _acceleration_files(source, into)]
    if not own and (other := next((each for each, signals in limbs if signals), None)):
        return other
    rivals = [each for each, signals in limbs if signals == own] or [source]
    # A sensor may have stopped early.
    best = next(each for each in rivals if 2 * each.size >= max(one.size for one in rivals))
    return None if best.label == source.label else best


def _column_prefix(source: Source, into: Collector) -> str:
    """What --column needs before the colon, to tell this phone from another."""
    if _kind(source) not in _ACCELERATION:
        return f"{source.name}:" if len(into.files) > 1 else ""
    return f"{source.within[-1]}:" if len(into.files) > len(into.beside(source)) else ""


def _acceleration(table: Table, into: Collector) -> Found:
    source = table.source
    if not _signals(source, into):
        flag = shlex.quote(f"{printable(_column_prefix(source, into))}XYZ=leg_left")
        raise NotARecordingError(
            f"{source.label} is Sensor Logger's acceleration, which does not say where the phone "
            f"was; use --column {flag}, or the same with leg_right or wrist"
        )
    if _is_gravity_alone(table, into):
        raise SpareFileError(
            f"{source.label} holds gravity alone, which is not acceleration; give "
            "Accelerometer.csv or TotalAcceleration.csv"
        )
    if not re.search("acc|wrist", source.name.lower()):
        into.warn(f"{source.label}: read as acceleration, though a gyroscope's file looks the same")
    _note_zone(table, into)
    return table, Layout(device=True, acceleration_unit=_ACCELERATION.get(_kind(source), "m/s2"))


def _is_gravity_alone(table: Table, into: Collector) -> bool:
    """The phone works it out, so its size has none of a sensor's noise."""
    if "acc" in table.source.name.lower():
        return False
    columns = [column for column, name in enumerate(table.names) if axis(name)]
    if not (axes := next(numbers_in(table, columns, into), None)):
        return False
    sizes_g = np.linalg.norm(np.clip(axes, -100, 100), axis=0) * GRAVITIES["m/s2"]
    return (
        len(sizes_g) >= _LEAST_GRAVITY_ROWS
        and abs(sizes_g[0] - 1) < 0.01
        and np.ptp(sizes_g) < 1e-4
    )


def _note_zone(table: Table, into: Collector) -> None:
    """Metadata.csv says where the phone was."""
    for source in (each for each in into.beside(table.source) if each.name == "Metadata.csv"):
        for header in headers(source, 1):
            fields = dict(zip(map(key, header.names), row_below(source, header), strict=False))
            with suppress(KeyError, ValueError, OSError, OverflowError):
                start_s = float(fields["recordingepochtime"]) / 1000
                offset = local(start_s, ZoneInfo(fields["recordingtimezone"])).utcoffset()
                into.offsets_s[start_s] = offset.total_seconds() if offset else 0
