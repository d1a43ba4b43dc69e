"""What beat intervals and wrist counts cost: `python -m benchmarks.beats`.

The night is simulated: 8 h of vitals, ankle counts and beats. Its budget is 4 s.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from detectors.epochs import NO_READINGS, Epoch, EpochBuilder, Readings
from detectors.samples import Sample
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.stager import Stager
from detectors.staging.wrist import WristSettings, WristStager
from stream.simulation.night import simulated_night

BUDGET_S = 4
REPEATS = 3
SIGNALS = ("heart_rate", "breathing_rate", "movement", "leg_left", "leg_right")


def write(path: Path, samples: Sequence[Sample], signals: Sequence[str]) -> None:
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["time", *signals])
        for time_s, values in samples:
            cells = [values.get(signal) for signal in signals]
            if isinstance(cells[0], tuple):
                rows.writerows([time_s, interval] for interval in cells[0])
            elif any(cell is not None for cell in cells):
                rows.writerow([time_s, *cells])


def analyze_s(recording: Path) -> tuple[float, float]:
    """The wall time and the processor time of the whole command, start-up included."""
    with tempfile.TemporaryDirectory() as out:
        command = ["-m", "bedside", "analyze", str(recording), "--out", out, "--no-report"]
        before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run([sys.executable, *command], check=True, stdout=subprocess.DEVNULL)
        wall_s, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall_s, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
        print(f"{name}: {min(epoch_us(new, epochs) for _ in range(REPEATS)):.0f} µs an epoch")


def main() -> None:
    samples = list(simulated_night(beats=True))
    stagers(samples)
    with tempfile.TemporaryDirectory() as folder:
        night = Path(folder)
        write(night / "vitals.csv", samples, SIGNALS)
        _, plain_cpu_s = min(analyze_s(night) for _ in range(REPEATS))
        write(night / "beats.csv", samples, ["rr_interval"])
        wall_s, cpu_s = min(analyze_s(night) for _ in range(REPEATS))
    print(
        f"analyze with beats: {wall_s:.2f} s of {BUDGET_S} s; processor {cpu_s:.2f} s, "
        f"{cpu_s / plain_cpu_s:.2f} times the same night without"
    )


if __name__ == "__main__":
    main()
