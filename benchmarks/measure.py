"""What the benchmarks share: simulated recordings, and the cost of a real command."""

import csv
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from detectors.samples import Sample

START_S = 1_766_358_000


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


# A child's peak memory starts from its parent's, so a small process does the starting.
_METER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


def cost_of(
    *arguments: str | Path,
    repeats: int = 1,
    python: str | Path = sys.executable,
    cwd: Path | None = None,
) -> Cost:
    """Of Python with these arguments, start-up included: the quickest of some runs."""
    costs = []
    for _ in range(repeats):
        began_s = time.perf_counter()
        command = [sys.executable, "-S", "-c", _METER, *map(os.fspath, (python, *arguments))]
        printed = subprocess.run(
            command, check=True, stdout=subprocess.PIPE, text=True, cwd=cwd
        ).stdout
        costs.append(Cost(time.perf_counter() - began_s, *map(float, printed.split())))
    return min(costs)


def analysis_cost(recording: Path, *flags: str, repeats: int = 1) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        return cost_of("-m", "bedside", "analyze", recording, "--out", out, *flags, repeats=repeats)


def write_csv(path: Path, samples: Iterable[Sample], signals: Sequence[str]) -> Path:
    """Beat intervals, a row each, need a file of their own."""
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["time", *signals])
        for time_s, values in samples:
            cells = [values.get(signal) for signal in signals]
            if isinstance(cells[0], tuple):
                rows.writerows([time_s, interval] for interval in cells[0])
            elif any(cell is not None for cell in cells):
                rows.writerow([time_s, *cells])
    return path


def show(what: str, value: float, unit: str = "", target: str = "") -> None:
    figure = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    print(f"{what:<62} {figure:>8} {unit:<10} {target}".rstrip(), flush=True)
