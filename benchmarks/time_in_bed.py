"""Time in bed against the diaries of `days`, with no pad, on men whom nothing was tuned on.

It trains a model without them, which takes some minutes, and scores their recordings with it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from bedside.offline.training import diaries
from bedside.pipeline import open_recording, score
from bedside.settings import Settings
from detectors.main_sleep import sorted_out
from detectors.samples import Sample
from stream.files.diary import read_diary

TUNED_ON = ("user01", "user03", "user04", "user05", "user07", "user08", "user12")
SCORED_SETS = ("psg-watch", "psg-ecg", "psg-coarse", "home-watch")
HOUR_S = 3600
SIGNALS = {
    "pulse and movement": ("heart_rate", "rr_interval", "movement"),
    "beats alone": ("rr_interval",),
    "heart rate alone": ("heart_rate",),
    "movement alone": ("movement",),
}
# The hours before bed and after it that are kept, and by how many the times are moved.
CUTS = {"evening to morning": (4, 3, 0), "moved by 9 h": (4, 3, 9), "the whole day": (24, 24, 0)}


def trained_without(people: list[Path], root: Path, model: Path) -> None:
    others = [path for path in sorted((root / "days").iterdir()) if path not in people]
    sets = [*(root / name for name in SCORED_SETS), *others]
    command = [sys.executable, "-m", "bedside", "train", *sets, "--out", model]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def errors_min(settings: Settings, path: Path) -> list[list[float]]:
    """For each cut and set of signals: in time in bed, bedtime and rising; and the naps found."""
    diary = read_diary(path.parent.with_name("days-diary.csv"), settings.files, settings.zone)
    ((start_s, end_s),) = diaries.nights(diary.entries[path.name])
    day, rows = list(open_recording(path, settings)), []
    for before_h, after_h, moved_h in CUTS.values():
        cut = [s for s in day if start_s - before_h * HOUR_S <= s[0] < end_s + after_h * HOUR_S]
        for signals in SIGNALS.values():
            samples = (
                Sample(time_s + moved_h * HOUR_S, kept)
                for time_s, values in cut
                if (kept := {name: values[name] for name in signals if name in values})
            )
            sleeps = sorted_out(record.summary for record in score(samples, settings))
            if not sleeps:  # counted as no time in bed, and as the worst bedtime
                rows.append([(start_s - end_s) / 60, np.inf, np.inf, 0])
                continue
            night = max(sleeps, key=lambda sleep: (sleep.kind == "night", sleep.slept_s))
            from_s, to_s = (time_s - moved_h * HOUR_S for time_s in night.span_s)
            errors_s = night.in_bed_h * HOUR_S - (end_s - start_s), from_s - start_s, to_s - end_s
            naps = sum(sleep.kind == "nap" for sleep in sleeps)
            rows.append([*(error_s / 60 for error_s in errors_s), naps])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuned-on", action="store_true", help="the other men instead")
    parser.add_argument("--model", type=Path, help="keep the model here, or take it from here")
    asked, root = parser.parse_args(), Path(os.environ["RECORDINGS_DIR"])
    people = [
        p for p in sorted((root / "days").iterdir()) if (p.name in TUNED_ON) == asked.tuned_on
    ]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        if not (model := asked.model or Path(folder) / "model.json").exists():
            trained_without(people, root, model)
        settings = Settings.model_validate({"timezone": "UTC", "staging": {"model": str(model)}})
        errors = np.array(list(pool.map(partial(errors_min, settings), people)))
    print(f"{len(people)} men; minutes, median absolute error")
    print(f"{'':40}in bed  worst  signed  bedtime  rising  naps  missed")
    names = [f"{cut}, {signals}" for cut in CUTS for signals in SIGNALS]
    for name, its in zip(names, errors.swapaxes(0, 1), strict=True):
        in_bed, bedtime, rising, _ = np.median(abs(its), axis=0)
        worst, signed, naps = abs(its[:, 0]).max(), np.median(its[:, 0]), its[:, 3].sum()
        print(
            f"{name:40}{in_bed:6.0f}{worst:7.0f}{signed:+8.0f}{bedtime:9.0f}{rising:8.0f}{naps:6.0f}"
            f"{np.isinf(its[:, 1]).sum():8}"
        )


if __name__ == "__main__":
    main()
