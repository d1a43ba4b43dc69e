"""A recording: one file, or a folder of files that are merged by time."""

import csv
import json
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path

from detectors.errors import BedsideError
from detectors.samples import RELATIVE_BELOW_S, Sample, Value
from stream.files.settings import FileSettings
from stream.schema import SIGNALS, BadValueError, OutOfRangeError, parse_time, parse_value


class Recording:
    """Samples in time order, one for each distinct time."""

    def __init__(self, path: Path, settings: FileSettings, zone: tzinfo) -> None:
        if not path.exists():
            raise BedsideError(f"{path}: there is no such file or folder")
        self.name = path.resolve().name if path.is_dir() else path.stem
        self.warnings: list[str] = []
        self._rows: dict[float, dict[str, Value]] = {}
        files = [*path.glob("*.csv"), *path.glob("*.jsonl")] if path.is_dir() else [path]
        for file in sorted(files):
            self._read(file, settings, zone)
        if not self._rows:
            raise BedsideError(f"{path} holds no readings")
        self.start_s, self.end_s = min(self._rows), max(self._rows)
        self.relative = self.end_s < RELATIVE_BELOW_S
        self.signals = frozenset(name for values in self._rows.values() for name in values)

    def _read(self, path: Path, settings: FileSettings, zone: tzinfo) -> None:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = map(json.loads, file) if path.suffix == ".jsonl" else csv.DictReader(file)
            for number, row in enumerate(rows, 1):
                fields = {settings.columns.get(name, name): raw for name, raw in row.items()}
                try:
                    time_s = parse_time(fields.get("time"), zone)
                    for name in [name for name in fields if name in SIGNALS]:
                        self._add(time_s, name, fields[name])
                except BadValueError as error:
                    raise BedsideError(f"{path}, row {number}: {error}") from None

    def _add(self, time_s: float, signal: str, raw: object) -> None:
        try:
            value = parse_value(signal, raw)
        except OutOfRangeError:
            return
        if value is not None:
            values = self._rows.setdefault(time_s, {})
            earlier = values.get(signal)
            if isinstance(earlier, tuple) and isinstance(value, tuple):
                value = earlier + value
            values[signal] = value

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Sample]:
        return (Sample(time_s, self._rows[time_s]) for time_s in sorted(self._rows))
