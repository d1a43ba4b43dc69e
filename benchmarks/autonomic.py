"""The NREM threshold's calibration, and what a strap's holes do to the indices.

python -m benchmarks.autonomic $RECORDINGS_DIR/psg-ecg
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bedside.offline.scored import person_of
from detectors.epochs import Epoch, EpochBuilder, Readings
from detectors.staging.autonomic import AutonomicSettings, AutonomicStager
from detectors.staging.beat_indices import BeatIndices
from detectors.staging.stager import Indices
from stream.files.recording import Recording
from stream.files.settings import FileSettings

GRID = list(product((5, 11, 21, 31, 41), (1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2.0)))
HOLE_S, HOLE_EVERY_S = 7, 33  # as in the strap recordings

Counts = NDArray[np.int64]  # live or final; the lab's NREM or REM; our NREM, REM or unknown


def read(path: Path) -> tuple[list[Epoch], list[object]]:
    recording = Recording(path, FileSettings(), UTC)
    builder, lab = EpochBuilder(recording.start_s), {}
    for time_s, values in recording:
        if "rr_interval" in values:
            builder.add("rr_interval", time_s, values["rr_interval"])
        if "stage" in values:
            lab[time_s] = values["stage"]
    epochs = []
    while builder.next_s <= recording.end_s:
        epochs.append(builder.close()[0])
    return epochs, [lab.get(epoch.start_s) for epoch in epochs]


def indices_of(epochs: Iterable[Epoch]) -> list[Indices]:
    return BeatIndices(AutonomicSettings()).measure(list(epochs))


def like_a_strap(epochs: Iterable[Epoch]) -> Iterator[Epoch]:
    for epoch in epochs:
        beats = zip(*epoch.rr_interval, strict=True)
        kept = [(t // 1, rr) for t, rr in beats if t % HOLE_EVERY_S >= HOLE_S]
        yield replace(epoch, rr_interval=Readings(*zip(*kept, strict=True)))


def counted(rows: Sequence[Indices], lab: Sequence[object], epochs: int, ratio: float) -> Counts:
    stager = AutonomicStager(AutonomicSettings(nrem_epochs=epochs, nrem_ratio=ratio))
    counts = np.zeros((2, 3, 3), dtype=np.int64)
    for which, estimates in enumerate(([stager.stage(row) for row in rows], stager.final())):
        for estimate, truth in zip(estimates, lab, strict=True):
            if truth not in (None, "W"):
                counts[
                    which, int(truth == "R"), {"rem": 1, "unknown": 2}.get(estimate.stage, 0)
                ] += 1
    return counts


def kappas(counts: Counts) -> NDArray[np.float64]:
    shares = counts / counts.sum(axis=(-1, -2), keepdims=True)
    chance = (shares.sum(axis=-1) * shares.sum(axis=-2)).sum(axis=-1)
    return np.asarray((np.trace(shares, axis1=-1, axis2=-2) - chance) / (1 - chance))


def main(folder: Path) -> None:
    people: dict[str, Counts] = {}
    pairs: list[tuple[Indices, Indices]] = []
    for path in sorted(folder.iterdir()):
        epochs, lab = read(path)
        rows = indices_of(epochs)
        pairs += zip(rows, indices_of(like_a_strap(epochs)), strict=True)
        counts = np.array([counted(rows, lab, *setting) for setting in GRID])
        people[person_of(path.name)] = people.get(person_of(path.name), 0) + counts

    def best(counts: Counts) -> int:
        return int(kappas(counts).mean(axis=-1).argmax())

    total = np.sum(list(people.values()), axis=0)
    held_out = np.sum([own[best(total - own)] for own in people.values()], axis=0)
    print("REM against NREM within the lab's sleep: kappa, live and final")
    print(
        f"best nrem_epochs and nrem_ratio {GRID[best(total)]}:", kappas(total[best(total)]).round(2)
    )
    print(f"chosen without the person scored ({len(people)} people):", kappas(held_out).round(2))
    print("With a strap's holes and times, over without: median, 10th and 90th percentile")
    for name in ("psns", "sns", "rfre", "vrfre", "cvrr"):
        ratios = [
            holed[name] / whole[name] for whole, holed in pairs if whole.get(name) and name in holed
        ]
        print(name, np.percentile(ratios, [50, 10, 90]).round(2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
