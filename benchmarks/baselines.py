"""Beside an earlier release, and other programs: `python -m benchmarks.baselines [PART...]`.

Parts: release, sleepecg, rmssd. The first run puts what each needs under `.venv`; the last two
download some gigabytes. `rmssd` needs RECORDINGS_DIR. The other nights are simulated.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import acceleration
from benchmarks.measure import START_S, Cost, cost_of, show, write_csv
from stream.simulation.night import simulated_night
from tests.processes import ROOT, ended_nights

RELEASE = "0ea39c0"
PEERS = ("sleepecg[full]==0.6.0", "neurokit2==0.3.0", "hrv-analysis==1.0.6")
# Later versions cannot load SleepECG's classifier, or do not import on Python 3.11.
HELD_BACK = ("keras==3.8.0", "nolds==0.6.2", "setuptools<81")
PEERS_SCRIPT = Path(__file__).with_name("peers.py")


def release_folder() -> Path:
    """Its source. It runs on the same Python and the same libraries as today's."""
    folder = Path(sys.prefix, f"release-{RELEASE}")
    if not folder.exists():
        packed = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True
        )
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return folder


def peers_python() -> Path:
    folder = Path(sys.prefix, "peers")
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        for packages in (PEERS, HELD_BACK):
            subprocess.run([folder / "bin/pip", "install", "--quiet", *packages], check=True)
        (folder / "installed").touch()
    return folder / "bin/python"


def bedside(source: Path, recording: Path | None) -> Callable[[], Cost]:
    def run() -> Cost:
        with TemporaryDirectory() as out:
            command = (
                ["analyze", recording, "--out", out, "--no-report"] if recording else ["--version"]
            )
            return cost_of("-m", "bedside", *command, cwd=source)

    return run


def compare(
    what: str, ours: Callable[[], Cost], theirs: Callable[[], Cost], pairs: int, target: str
) -> None:
    """In turns, so that a slow spell of the machine falls on both. The first pair warms up."""
    costs = [(ours(), theirs()) for _ in range(pairs + 1)][1:]
    show(what, median(a.wall_s / b.wall_s for a, b in costs), "", target)
    for whose, own in zip(("ours", "theirs"), zip(*costs, strict=True), strict=True):
        wall_s, peak_mb = median(c.wall_s for c in own), max(c.peak_mb for c in own)
        print(f"  {whose}: {wall_s:.2f} s, {peak_mb:.0f} MB")


def beats_night(folder: Path) -> Path:
    samples = simulated_night(0, START_S, legs=None, beats=True)
    return write_csv(folder / "beats.csv", samples, ["rr_interval"])


def release(folder: Path) -> None:
    ankles = write_csv(folder / "ankles.csv", acceleration.night(), acceleration.COLUMNS)
    for what, recording, pairs, target in (
        ("--version", None, 9, "at most 0.4"),
        ("a night of beat intervals", beats_night(folder), 9, "at most 0.6"),
        ("8 h of two ankles at 50 Hz", ankles, 3, "at most 0.2"),
    ):
        ours, theirs = bedside(ROOT, recording), bedside(release_folder(), recording)
        compare(f"{what}, over release {RELEASE}", ours, theirs, pairs, target)


def sleepecg(folder: Path) -> None:
    recording, python = beats_night(folder), peers_python()
    os.environ.update(KERAS_BACKEND="torch", PYTHONWARNINGS="ignore")

    def theirs() -> Cost:
        return cost_of(PEERS_SCRIPT, "stages", recording, python=python)

    compare(
        "a night of beat intervals, over SleepECG",
        bedside(ROOT, recording),
        theirs,
        5,
        "at most 0.15",
    )


def rmssd(folder: Path) -> None:
    if not (recordings := os.environ.get("RECORDINGS_DIR")):
        print("RMSSD needs the public recordings: set RECORDINGS_DIR to their folder")
        return
    for night in sorted(Path(recordings, "strap").glob("user??")):
        beats, out = night.resolve() / "rr_interval.csv", folder / night.name
        cost_of("-m", "bedside", "analyze", night.resolve(), "--out", out, "--no-report")
        ours = [each.summary["heart"]["rmssd_ms"] for each in ended_nights(out)]
        command = [peers_python(), "-W", "ignore", PEERS_SCRIPT, "rmssd", beats]
        theirs = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(f"RMSSD of {night.name} in ms: ours {ours}, NeuroKit2 {theirs.strip()}")


if __name__ == "__main__":
    known = {part.__name__: part for part in (release, sleepecg, rmssd)}
    for name in sys.argv[1:] or known:
        with TemporaryDirectory() as scratch:
            known[name](Path(scratch))
