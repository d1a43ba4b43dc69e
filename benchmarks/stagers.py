"""What staging costs, on a simulated 8 h night with beats: `python -m benchmarks.stagers`."""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bedside.models import load_model
from benchmarks.measure import analysis_cost, show, write_csv
from detectors.epochs import Epoch, EpochBuilder, Readings
from detectors.samples import Sample
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.learned.stager import LearnedStager
from detectors.staging.settings import TrendSettings
from detectors.staging.stager import Stager
from detectors.staging.trend import Trends
from detectors.staging.wrist import WristSettings, WristStager
from stream.simulation.night import simulated_night

REPEATS = 5
SIGNALS = ("heart_rate", "breathing_rate", "movement", "leg_left", "leg_right")


def epochs_of(samples: Sequence[Sample]) -> list[Epoch]:
    builder = EpochBuilder(0)
    for time_s, values in samples:
        for signal, value in values.items():
            builder.add(signal, time_s, value)
    epochs = [builder.close()[0] for _ in range(960)]
    return [replace(e, activity=Readings([e.start_s], [max(e.movement.values)])) for e in epochs]


def epoch_ms(new: Callable[[], Stager | Trends], epochs: Sequence[Epoch]) -> float:
    """Live, and the epoch's share of the final pass."""
    stager, began_s = new(), time.thread_time()
    for epoch in epochs:
        stager.update(epoch, {})
    stager.final()
    return (time.thread_time() - began_s) / len(epochs) * 1000


def main() -> None:
    samples = list(simulated_night(beats=True))
    epochs = epochs_of(samples)
    costs_ms = {
        name: min(epoch_ms(new, epochs) for _ in range(REPEATS))
        for name, new in {
            "learned": lambda: LearnedStager(load_model("")),
            "the three trend methods": lambda: Trends(TrendSettings()),
            "autonomic": lambda: AutonomicStager(AutonomicSettings()),
            "wrist": lambda: WristStager(WristSettings()),
        }.items()
    }
    for name, cost_ms in costs_ms.items():
        show(f"an epoch of {name}", cost_ms, "ms", "under 2" if name == "learned" else "")
    show("  learned as a share of them all", costs_ms["learned"] / sum(costs_ms.values()))
    with tempfile.TemporaryDirectory() as folder:
        night = Path(folder)
        write_csv(night / "vitals.csv", samples, SIGNALS)
        plain = analysis_cost(night, "--no-report", repeats=REPEATS)
        write_csv(night / "beats.csv", samples, ["rr_interval"])
        cost = analysis_cost(night, "--no-report", repeats=REPEATS)
    show("analyze, 8 h with beats", cost.wall_s, "s", "under 4")
    show("  as a multiple of the same night without beats", cost.wall_s / plain.wall_s)
    show("  peak memory", cost.peak_mb, "MB")


if __name__ == "__main__":
    main()
