"""What beat intervals and wrist counts cost: `python -m benchmarks.beats`.

The night is simulated: 8 h of vitals, ankle counts and beats. Its budget is 4 s.
"""

import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.measure import analysis_cost, show, write_csv
from detectors.epochs import NO_READINGS, Epoch, EpochBuilder, Readings
from detectors.samples import Sample
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.stager import Stager
from detectors.staging.wrist import WristSettings, WristStager
from stream.simulation.night import simulated_night

BUDGET_S = 4
REPEATS = 3
SIGNALS = ("heart_rate", "breathing_rate", "movement", "leg_left", "leg_right")


def epoch_us(new: Callable[[], Stager], epochs: Sequence[Epoch]) -> float:
    stager, started = new(), time.thread_time()
    for epoch in epochs:
        stager.update(epoch, {})
    stager.final()
    return (time.thread_time() - started) / len(epochs) * 1e6


def stagers(samples: Sequence[Sample]) -> None:
    builder = EpochBuilder(0)
    for time_s, values in samples:
        for signal in values.keys() & {"rr_interval", "breathing_rate"}:
            builder.add(signal, time_s, values[signal])
    night = [builder.close()[0] for _ in range(960)]
    beats = [replace(each, breathing_rate=NO_READINGS) for each in night]
    breaths = [replace(each, rr_interval=NO_READINGS) for each in night]
    counts = [Epoch(i, 30 * i, activity=Readings([30 * i], [i % 7])) for i in range(960)]
    empty = [Epoch(i, 30 * i) for i in range(960)]

    def autonomic() -> Stager:
        return AutonomicStager(AutonomicSettings())

    def wrist() -> Stager:
        return WristStager(WristSettings())

    for name, new, epochs in (
        ("autonomic, beats", autonomic, beats),
        ("autonomic, a breathing rate a second", autonomic, breaths),
        ("autonomic, neither", autonomic, empty),
        ("wrist, counts", wrist, counts),
        ("wrist, none", wrist, empty),
    ):
        show(name, min(epoch_us(new, epochs) for _ in range(REPEATS)), "µs/epoch")


def main() -> None:
    samples = list(simulated_night(beats=True))
    stagers(samples)
    with tempfile.TemporaryDirectory() as folder:
        night = Path(folder)
        write_csv(night / "vitals.csv", samples, SIGNALS)
        plain = analysis_cost(night, "--no-report", repeats=REPEATS)
        write_csv(night / "beats.csv", samples, ["rr_interval"])
        cost = analysis_cost(night, "--no-report", repeats=REPEATS)
    show("analyze, 8 h with beats", cost.wall_s, "s", f"under {BUDGET_S}")
    show("  processor time", cost.cpu_s, "s")
    show("  over the same night without beats", cost.cpu_s / plain.cpu_s, "times")
    show("  peak memory", cost.peak_mb, "MB")


if __name__ == "__main__":
    main()
