"""Time and memory to open a recording and go through its samples: `python -m benchmarks.files`.

Memory is that of a process of its own. `--large` adds 80 h of acceleration, a 750 MB file, and the
whole of `analyze` on a lab's night of 90 channels, a 1.3 GB EDF file.
"""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import edfio
import numpy as np

from benchmarks.measure import START_S, analysis_cost, cost_of, show
from stream.files.recording import Recording
from stream.files.settings import FileSettings

NIGHT_S = 8 * 3600
RATE_HZ = 50
READ = """
import pathlib, sys, zoneinfo
from stream.files.recording import FileSettings, Recording
for path in sys.argv[1:]:
    for _ in Recording(pathlib.Path(path), FileSettings(), zoneinfo.ZoneInfo("Europe/Berlin")):
        pass
"""


def write_vitals(path: Path, seconds: int, spell: Callable[[int], str]) -> None:
    with path.open("w") as file:
        file.write("time,heart_rate,movement,leg_left,leg_right\n")
        for i in range(seconds):
            legs = "," if i % 2 else f"{i % 7},{i % 5}"
            file.write(f"{spell(START_S + i)},{55 + i % 13},{i % 97 / 10},{legs}\n")


def write_acceleration(path: Path, seconds: int, shuffled: bool) -> None:
    random = np.random.default_rng(0)
    cells = [",".join(f"{g:.3f}" for g in row) for row in random.normal(0, 0.5, (997, 6))]
    rows = random.permutation(seconds * RATE_HZ) if shuffled else np.arange(seconds * RATE_HZ)
    with path.open("w") as file:
        names = (f"leg_{leg}_{axis}" for leg in ("left", "right") for axis in "xyz")
        file.write(f"time,{','.join(names)}\n")
        for part in np.array_split(rows, seconds // 600):
            file.writelines(
                f"{START_S + i / RATE_HZ:.2f},{cells[i % 997]}\n" for i in part.tolist()
            )


def write_study(path: Path) -> None:
    """One simulated minute, over and over: an ECG, a pulse, the oxygen, and noise."""
    random, times_s = np.random.default_rng(0), np.arange(60 * 256) / 256
    beats_s = np.arange(0.5, 60) + random.uniform(-0.05, 0.05, 60)
    ecg = np.exp(-(((times_s[:, None] - beats_s) / 0.015) ** 2)).sum(axis=1)
    values = {f"EEG {number}": random.normal(0, 1, len(times_s)) for number in range(87)}
    values |= {"ECG II": ecg, "Pulse": 60 + np.sin(times_s / 5), "SpO2": 96 + np.sin(times_s / 9)}
    channels = [edfio.EdfSignal(data, 256, label=label) for label, data in values.items()]
    minute, header_bytes = edfio.Edf(channels).to_bytes(), 256 * (len(channels) + 1)
    with path.open("wb") as file:
        file.write(minute[:236] + b"%-8d" % NIGHT_S + minute[244:header_bytes])
        file.writelines([minute[header_bytes:]] * (NIGHT_S // 60))


def cpu_s(path: Path) -> float:
    began_s = time.process_time()
    for _ in Recording(path, FileSettings(), ZoneInfo("Europe/Berlin")):
        pass
    return time.process_time() - began_s


def measure(title: str, path: Path) -> float:
    took_s = min(cpu_s(path) for _ in range(3 if path.stat().st_size < 2e7 else 1))
    show(f"{title}: CPU", took_s, "s")
    show(f"{title}: peak memory", cost_of("-c", READ, path).peak_mb, "MB")
    return took_s


def main() -> None:
    spellings: dict[str, Callable[[int], str]] = {
        "Unix times": str,
        "ISO times": lambda t: datetime.fromtimestamp(t, UTC).isoformat(),
        "local ISO times": lambda t: f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S}",
        "day-first dates": lambda t: f"{datetime.fromtimestamp(t, UTC):%d/%m/%Y %H:%M:%S}",
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "night.csv")
        took_s = {}
        for name, spell in spellings.items():
            write_vitals(path, NIGHT_S, spell)
            took_s[name] = measure(f"8 h, {name}", path)
        rows = [json.dumps({"time": t, **v}) for t, v in Recording(path, FileSettings(), UTC)]
        path.write_text("\n".join(rows))
        measure("8 h, JSON Lines", path)
        write_vitals(path, 10 * NIGHT_S, spellings["ISO times"])
        ratio = measure("80 h, ISO times", path) / took_s["ISO times"]
        show("ten times the rows", ratio, "x as long")
        for shuffled in (True, False):
            write_acceleration(path, NIGHT_S, shuffled)
            night_s = measure(f"8 h, two legs at 50 Hz{', shuffled' * shuffled}", path)
        if "--large" in sys.argv:
            write_acceleration(path, 10 * NIGHT_S, shuffled=False)
            ratio = measure("80 h, two legs at 50 Hz", path) / night_s
            show("ten times the rows", ratio, "x as long")
            write_study(path := Path(folder, "night.edf"))
            cost = analysis_cost(path)
            show("analyze, 8 h of 90 EDF channels: CPU", cost.cpu_s, "s")
            show("analyze, 8 h of 90 EDF channels: peak memory", cost.peak_mb, "MB", "300 at most")


if __name__ == "__main__":
    main()
