"""Two simulated ankles at 50 Hz, through the real commands: `python -m benchmarks.acceleration`.

Prints what a night costs in `bedside analyze`, how its movements compare with the simulator's
truth, and what `bedside run` costs in real time. Takes about four minutes.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import mean

from benchmarks.measure import START_S, cost_of, show, write_csv
from benchmarks.monitor import cpu_s
from detectors.accelerometer.front_end import FrontEnd
from detectors.accelerometer.settings import AccelerometerSettings
from detectors.samples import Sample
from detectors.signals import ACCELERATION
from stream.simulation.night import simulated_night
from stream.simulation.truth import true_night
from tests.processes import Client, Monitor, ended_nights

RATE_HZ = 50
COLUMNS = (*ACCELERATION[:6], "heart_rate", "breathing_rate", "movement")
SAME_ONSET_S = 0.5
WARM_UP_S = 20  # the filters are loaded when the first readings fall due
LIVE_S = 45


def night(start_s: float = START_S) -> Iterator[Sample]:
    return simulated_night(0, start_s, legs="acceleration", vitals_every_s=5, rate_hz=RATE_HZ)


def analyze(folder: Path) -> None:
    path = write_csv(folder / "night.csv", night(), COLUMNS)
    cost = cost_of("-m", "bedside", "analyze", path, "--out", folder, "--no-report")
    show("analyze, 8 h of two ankles at 50 Hz", cost.wall_s, "s", "under 30")
    show("  its CPU time", cost.cpu_s, "s")
    show("  its peak memory", cost.peak_mb, "MB", "under 250")
    plm = ended_nights(folder)[0].summary["plm"]
    series = true_night().series
    for key, true in (
        ("series", len(series)),
        ("periodic_movements", sum(len(each.onsets_s) for each in series)),
        ("ended_with_activity", sum(each.ending == "activity" for each in series)),
    ):
        print(f"  simulated {key}: {plm[key]} found, {true} true")


def front_end() -> None:
    sensors = FrontEnd(AccelerometerSettings(), leg_epoch_s=2, reorder_s=10, gap_s=3600)
    derived: list[Sample] = []
    used_s = 0.0
    samples = night(0)
    while batch := list(islice(samples, 5000)):
        began_s = time.process_time()
        for sample in batch:
            derived += sensors.feed(sample)
        used_s += time.process_time() - began_s
    found = {
        (name.removeprefix("leg_movement_"), time_s): value
        for time_s, values in derived + sensors.flush()
        for name, value in values.items()
        if name.startswith("leg_movement_") and isinstance(value, float)
    }
    movements = true_night().movements
    errors_s = [
        (abs(onset_s - true.onset_s), abs(duration_s - true.duration_s))
        for true in movements
        for (leg, onset_s), duration_s in found.items()
        if leg == true.leg and abs(onset_s - true.onset_s) <= SAME_ONSET_S
    ]
    show("the front end alone, CPU time for 8 h", used_s, "s")
    print(
        f"  simulated movements: {len(errors_s)} of {len(movements)} found, "
        f"{len(found) - len(errors_s)} false"
    )
    for name, each_s in zip(("onset", "duration"), zip(*errors_s, strict=True), strict=True):
        print(f"  simulated {name} error: mean {mean(each_s):.2f} s, at most {max(each_s):.2f} s")


def live(folder: Path, per_message: int) -> None:
    folder.mkdir()
    monitor = Monitor(folder, "--no-dashboard")
    marks = []
    try:
        with Client(monitor.port) as client:
            start_s = time.time()
            samples = night(start_s)
            for until_s in (WARM_UP_S, WARM_UP_S + LIVE_S):
                while time.time() < start_s + until_s:
                    batch = [{"time": t, **values} for t, values in islice(samples, per_message)]
                    time.sleep(max(0, batch[-1]["time"] - time.time()))
                    client.publish("bedside/bed/in", batch, wait=False)
                marks.append((time.time(), cpu_s(monitor)))
    finally:
        monitor.stop()
    (began_s, before_s), (ended_s, after_s) = marks
    what = f"run with the built-in broker, messages at {RATE_HZ / per_message:g} Hz"
    show(what, 100 * (after_s - before_s) / (ended_s - began_s), "% of a core", "under 3")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["BEDSIDE_DATA_DIR"] = str(folder / "data")  # never the user's own history
        analyze(folder)
        front_end()
        for per_message in (RATE_HZ, 1):
            live(folder / f"live-{per_message}", per_message)


if __name__ == "__main__":
    main()
