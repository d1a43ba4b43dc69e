"""Small made-up nights, and ways to drive a bed through them and compare what comes out."""

import json
import math
from datetime import datetime
from itertools import islice

from bedside.monitor.recent_nights import RecentNights
from bedside.pipeline import completed, setup_for
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.results import NightRecord, Notice
from detectors.samples import Sample
from sinks.history import StoredNight
from stream.replay import as_json

START = 1_766_358_000.0  # 2025-12-21 23:00 UTC
HOUR = 3600
PLM = "plm_series_ended_with_activity"


def leg_count(second):
    """Every 10 min a series of six; each second one ends in a movement of 20 s."""
    into = second % 600
    if 60 <= into < 180 and into % 20 == 0:
        return 9.0
    return 9.0 if second % 1200 < 600 and 180 <= into < 200 else 0.0


def vitals(second):
    rate = 58 + 6 * math.sin(second / 800) + (second * 7919) % 31 / 10
    return {"heart_rate": round(rate, 1), "movement": 80.0 if second % 900 < 10 else 1.0}


def night(seconds=HOUR, start=START, *, every=5, legs=True):
    samples = []
    for second in range(seconds):
        values = vitals(second) if second % every == 0 else {}
        if legs and second % 2 == 0:
            values |= {"leg_left": leg_count(second), "leg_right": 0.0}
        if values:
            samples.append(Sample(start + second, values))
    return samples


def merged(*streams):
    return sorted((sample for stream in streams for sample in stream), key=lambda s: s.time_s)


def without(samples, signal, from_s, to_s):
    kept = (
        Sample(t, {k: v for k, v in values.items() if k != signal or not from_s <= t < to_s})
        for t, values in samples
    )
    return [sample for sample in kept if sample.values]


def chunks(items, size):
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def publish(client, bed, samples, size=100):
    for chunk in chunks(samples, size):
        client.publish(f"bedside/{bed}/in", [as_json(sample) for sample in chunk])


def write_recording(path, samples):
    path.write_text("".join(json.dumps(as_json(sample)) + "\n" for sample in samples))
    return path


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Run:
    """A bed, and all that it has given."""

    def __init__(self, checkpoint=None, **settings):
        self.settings = Settings.model_validate({"timezone": "UTC", **settings})
        self.bed = Bed("anna", setup_for("anna", self.settings))
        self.outputs = []
        self.clock_s = 0.0
        self.checkpoint = None
        if checkpoint:
            self._take(self.bed.resume(checkpoint))

    def _take(self, made):
        self.outputs += completed(made)
        self.checkpoint = self.bed.take_checkpoint(self.clock_s) or self.checkpoint
        return self

    def state(self):
        recent = RecentNights()
        recent.add(map(StoredNight.of, self.nights))
        return self.bed.state(recent.last)

    def feed(self, samples, arrived_s=None):
        return self._take(self.bed.feed(samples, self.clock_s, arrived_s))

    def wait(self, real_s):
        self.clock_s += real_s
        return self._take(self.bed.tick(self.clock_s))

    def in_real_time(self, samples):
        for before, sample in zip([samples[0], *samples], samples, strict=False):
            self.wait(sample.time_s - before.time_s).feed([sample], sample.time_s)
        return self

    def finish(self):
        return self._take(self.bed.finish())

    def events(self, kind=None, reason=None):
        bodies = (output.body for output in self.outputs if isinstance(output, Notice))
        return [
            e for e in bodies if kind in (None, e["type"]) and reason in (None, e.get("reason"))
        ]

    @property
    def nights(self):
        return [o for o in self.outputs if isinstance(o, NightRecord) and o.status == "ended"]

    @property
    def spans(self):
        return [(record.start_s - START, record.end_s - START) for record in self.nights]

    @property
    def only(self):
        (record,) = self.nights
        return record


def scored(samples, **settings):
    return Run(**settings).feed(samples).finish()


def final_results(record):
    return [row.final for row in record.rows], record.summary["sleep"], record.summary["plm"]


def unwatched(items, description, total):
    """In place of a progress bar."""
    return items
