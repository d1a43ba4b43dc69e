"""A snapshot of each bed every few minutes, so that a restart need not score a night again.

The journal stays the truth. A snapshot is used only by the code and the settings that wrote it,
and only if the journal and the night's events are what they were then. Any may be deleted.
"""

import json
import sys
import zlib
from collections.abc import Collection, Sequence
from functools import cached_property
from hashlib import blake2b
from pathlib import Path
from typing import NamedTuple

import numpy as np

import detectors
import stream.devices
from bedside.monitor import packing
from bedside.pipeline import setup_for
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.bed.night import Night, Setup
from detectors.bed.settings import ScoringSettings
from sinks.files import night_folder, write_whole
from stream.devices.device import Device

_DIGEST_BYTES = 16


class Snapshot(NamedTuple):
    bed: str
    night: str | None
    after_id: int  # the last message in it
    heard_s: float  # when that arrived
    state: bytes


def snapshot_path(data_dir: Path, bed: str) -> Path:
    return data_dir / "snapshots" / bed


class Snapshots:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def pack(self, bed: Bed, setup: Setup, devices: list[Device]) -> bytes:
        return packing.pack((bed, devices), self._shared(setup, devices))

    def unpack(
        self, snapshot: Snapshot, setup: Setup, devices: list[Device]
    ) -> tuple[Bed, list[Device]]:
        """`devices` are the bed's as they are now. Raises ValueError."""
        bed, as_they_were = packing.unpack(snapshot.state, self._shared(setup, devices))
        return bed, as_they_were

    def save(self, snapshot: Snapshot) -> None:
        """Call it once the bed's events are in their file, and from a thread."""
        events = self._events(snapshot.bed, snapshot.night)
        head = json.dumps([*snapshot[:-1], len(events), zlib.crc32(events)]).encode()
        content = zlib.compress(head + b"\n" + snapshot.state, 1)
        path = snapshot_path(self._settings.data_dir, snapshot.bed)
        path.parent.mkdir(exist_ok=True)
        write_whole(path, self._seal(content) + content, durable=False)

    def load(self, bed: str) -> Snapshot | None:
        """None if it is missing, damaged or of another version, or if events have been lost."""
        try:
            sealed = snapshot_path(self._settings.data_dir, bed).read_bytes()
            if sealed[:_DIGEST_BYTES] != self._seal(sealed[_DIGEST_BYTES:]):
                return None
            head, _, state = zlib.decompress(sealed[_DIGEST_BYTES:]).partition(b"\n")
            name, night, after_id, heard_s, size, checksum = json.loads(head)
            if name == bed and zlib.crc32(self._events(bed, night)[:size]) == checksum:
                return Snapshot(bed, night, after_id, heard_s, state)
        except OSError:
            pass
        return None

    def prune(self, before_s: float, busy: Collection[str]) -> None:
        """They hold readings, so they are kept no longer than the journal's messages."""
        for path in snapshot_path(self._settings.data_dir, "").glob("*"):
            if path.name not in busy and path.stat().st_mtime < before_s:
                path.unlink()

    def _events(self, bed: str, night: str | None) -> bytes:
        if night is None:
            return b""
        return (night_folder(self._settings.data_dir, bed, night) / "events.jsonl").read_bytes()

    def _seal(self, content: bytes) -> bytes:
        return blake2b(content, digest_size=_DIGEST_BYTES, key=self._version).digest()

    def _shared(self, setup: Setup, devices: list[Device]) -> list[object]:
        sections = [getattr(setup.settings, name) for name in ScoringSettings.model_fields]
        mappings = [device.mapping for device in devices]
        return [setup, setup.zone, *sections, *mappings, *self._constants]

    @cached_property
    def _constants(self) -> Sequence[object]:
        """What any two nights have in common: the settings, the model, tables."""
        setups = [setup_for("", self._settings) for _ in range(2)]
        return packing.common_parts(*(Night(0, setup, setup.staging(0), ()) for setup in setups))

    @cached_property
    def _version(self) -> bytes:
        settings, digest = self._settings, blake2b()
        for package in (detectors, stream.devices):
            for source in sorted(Path(package.__path__[0]).rglob("*.py")):
                digest.update(source.read_bytes())
        facts = [
            Path(packing.__file__).read_bytes(),
            settings.model_dump_json(include={*ScoringSettings.model_fields, "devices"}),
            (str(settings.zone), setup_for("", settings).versions, sys.version, np.__version__),
            [type(each).__name__ for each in self._constants],
        ]
        digest.update(repr(facts).encode())
        return digest.digest()
