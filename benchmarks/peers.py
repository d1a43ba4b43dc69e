"""Other people's programs on one night of beats. `baselines` gives it its own environment.

peers.py stages BEATS.csv    SleepECG's shipped classifier
peers.py rmssd BEATS.csv     hrv-analysis's cleaning, then NeuroKit2's RMSSD
"""

import csv
import sys
from datetime import datetime
from pathlib import Path

import numpy as np


def read(path: str) -> tuple[np.ndarray, np.ndarray]:
    """The stamps in seconds, and the intervals in ms."""
    _, *rows = csv.reader(Path(path).read_text().splitlines())
    stamps_s = [datetime.fromisoformat(t).timestamp() if ":" in t else float(t) for t, _ in rows]
    return np.array(stamps_s), np.array([float(interval) for _, interval in rows])


def stages(path: str) -> int:
    import sleepecg

    stamps_s, _ = read(path)
    record = sleepecg.SleepRecord(heartbeat_times=stamps_s - stamps_s[0], sleep_stage_duration=30)
    return len(sleepecg.stage(sleepecg.load_classifier("wrn-gru-mesa", "SleepECG"), record))


def rmssd(path: str) -> float:
    import neurokit2
    from hrvanalysis.preprocessing import remove_ectopic_beats, remove_outliers

    stamps_s, intervals_ms = read(path)
    possible = remove_outliers(intervals_ms.tolist(), verbose=False, low_rri=300, high_rri=2000)
    normal_ms = np.array(remove_ectopic_beats(possible, method="malik", verbose=False))
    # NeuroKit2 takes no difference across a hole, which it finds from exact times.
    holes = np.diff(stamps_s, prepend=stamps_s[0]) > intervals_ms / 1000 + 1.5
    times_s, kept = np.cumsum(intervals_ms / 1000 + holes), np.isfinite(normal_ms)
    figures = neurokit2.hrv_time({"RRI": normal_ms[kept], "RRI_Time": times_s[kept]})
    return round(float(figures["HRV_RMSSD"].iloc[0]), 1)


if __name__ == "__main__":
    print({"stages": stages, "rmssd": rmssd}[sys.argv[1]](sys.argv[2]))
