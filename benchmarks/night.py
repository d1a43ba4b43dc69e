"""An 8 h night of 1 Hz heart rate and movement and two legs: `python -m benchmarks.night`."""

import tempfile
import time
from itertools import groupby
from pathlib import Path

from bedside.pipeline import setup_for
from bedside.settings import Settings
from benchmarks.measure import START_S, analysis_cost, cost_of, show, write_csv
from detectors.bed.bed import Bed
from detectors.samples import Sample
from stream.simulation.night import simulated_night

SIGNALS = ("heart_rate", "movement", "leg_left", "leg_right")
REPEATS = 5


def standard_night(seed: int = 0, start_s: float = START_S, hours: float = 8) -> list[Sample]:
    return [
        Sample(time_s, {name: values[name] for name in SIGNALS if name in values})
        for time_s, values in simulated_night(seed, start_s, hours)
    ]


def hour_costs_s(samples: list[Sample]) -> list[float]:
    bed, costs_s = Bed("bed", setup_for("bed", Settings())), []
    for _, hour in groupby(samples, key=lambda sample: (sample.time_s - START_S) // 3600):
        batch = list(hour)
        began_s = time.thread_time()
        bed.feed(batch)
        costs_s.append(time.thread_time() - began_s)
    return costs_s


def main() -> None:
    samples = standard_night()
    with tempfile.TemporaryDirectory() as folder:
        recording = write_csv(Path(folder, "night.csv"), samples, SIGNALS)
        scored = analysis_cost(recording, "--no-report", repeats=REPEATS)
        reported = analysis_cost(recording, repeats=REPEATS)
    start_up = cost_of("-m", "bedside", "analyze", "--help", repeats=REPEATS)
    show("analyze --no-report", scored.wall_s, "s", "under 2")
    show("  as a multiple of start-up alone", scored.wall_s / start_up.wall_s)
    show("  peak memory", scored.peak_mb, "MB", "under 150")
    show("analyze, with the report", reported.wall_s, "s")
    show("  peak memory", reported.peak_mb, "MB")
    hours = [
        min(runs) for runs in zip(*(hour_costs_s(samples) for _ in range(REPEATS)), strict=True)
    ]
    show("the last hour's cost over the first's", hours[-1] / hours[0], "", "at most 1.2")


if __name__ == "__main__":
    main()
