"""The public Python API: samples in, events out, with no broker."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bedside.pipeline import completed, setup_for
from bedside.settings import Settings, load_settings
from detectors.bed import bed as core
from detectors.bed.final_pass import Made
from detectors.errors import BedsideError
from detectors.results import Notice
from stream.messages import decode_objects

log = logging.getLogger("bedside")


class Bed:
    """One sleeper's monitor. Samples and events are the dicts that go over MQTT as JSON.

    >>> bed = Bed("anna")
    >>> events = []
    >>> for second in range(0, 200, 2):
    ...     kick = second % 20 == 0 and second < 100 or 100 <= second < 120
    ...     events += bed.feed({"time": second, "leg_left": 9 if kick else 0, "leg_right": 0})
    >>> [(event["time"], event["reason"]) for event in events if event["type"] == "alert"]
    [('1970-01-01T00:01:52+00:00', 'plm_series_ended_with_activity')]
    >>> bed.finish()[-1]["summary"]["plm"]["periodic_movements"]
    5

    Without `config`, a path to a config.toml, the settings are the defaults. It writes no files.
    """

    def __init__(self, name: str = "bed", *, config: str | os.PathLike[str] | None = None) -> None:
        settings = Settings() if config is None else load_settings(Path(config))
        self._setup = setup_for(name, settings)
        self._bed = core.Bed(name, self._setup)
        self._clock_s = 0.0

    def feed(self, sample: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Take a sample, which needs a `time`. A bad field is logged and skipped.

        Raises BedsideError if nothing in the sample could be used; the night goes on.
        """
        content = dict(sample) if isinstance(sample, Mapping) else sample
        decoded = decode_objects(content, self._setup.zone, None)
        if decoded.problems and not decoded.samples:
            raise BedsideError(decoded.problems[0])
        for problem in decoded.problems:
            log.warning("Skipped: %s", problem)
        return _events(self._bed.feed(decoded.samples, self._clock_s)) + self.tick(0)

    def tick(self, seconds: float) -> list[dict[str, Any]]:
        """Let real time pass, so that silence is noticed. A recording needs no ticks."""
        if not 0 <= seconds < float("inf"):
            raise BedsideError(f"seconds is {seconds!r}, but must be 0 or more")
        self._clock_s += seconds
        made = self._bed.tick(self._clock_s)
        self._bed.take_checkpoint(self._clock_s)  # or it would gather samples
        return _events(made)

    def finish(self) -> list[dict[str, Any]]:
        """End the night. The last event is `night_ended`, with the summary."""
        bed, self._bed = self._bed, core.Bed(self._bed.name, self._setup)
        return _events(bed.finish())


def _events(made: Made) -> list[dict[str, Any]]:
    return [output.body for output in completed(made) if isinstance(output, Notice)]
