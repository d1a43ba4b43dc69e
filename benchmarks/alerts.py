"""How often each alert would ring on the real recordings, and how often a lost sensor is missed.

Nobody in them is known to have needed help, so each of the carer's alerts in bed counts as false.
"""

import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from pathlib import Path

from bedside.offline.training import diaries
from bedside.pipeline import drive, open_recording, setup_for
from bedside.settings import Settings
from detectors.alerts.whereabouts import Whereabouts
from detectors.bed.bed import Bed
from detectors.bed.night import Night
from detectors.detector import ClosedEpoch
from detectors.epochs import Epoch
from detectors.results import NightRecord, Notice
from detectors.samples import Sample
from detectors.staging.stager import Seen
from stream.files.diary import read_diary

SETS = ("psg-watch", "psg-ecg", "psg-coarse", "home-watch", "strap", "days", "withings")
CARER = {"out_of_bed_min": 20, "heart_rate_range": [40, 120], "breathing_rate_range": [8, 28]}
SETTINGS = Settings.model_validate({"timezone": "UTC", "alerts": CARER})
AFTER_RISING_MIN = (1, 10, 20)


def diary_nights(path: Path) -> list[tuple[float, float]] | None:
    """None for a recording that is all in bed."""
    person = path.name.removesuffix("-24h")
    if path.parent.name != "days" and person == path.name:
        return None
    diary = read_diary(path.parent.with_name("days-diary.csv"), SETTINGS.files, SETTINGS.zone)
    return diaries.nights(diary.entries[person])


def rings(path: Path) -> Counter[str]:
    found, nights = Counter[str](), diary_nights(path)
    bed = Bed("bed", setup_for("bed", SETTINGS))
    for output in drive(bed, open_recording(path, SETTINGS).batches()):
        if isinstance(output, NightRecord) and output.status == "ended":
            found["nights"] += 1
            found["hours in bed"] += output.summary["sleep"]["time_in_bed_min"] / 60
        elif isinstance(output, Notice) and output.type == "alert":
            body = output.body
            time_s = datetime.fromisoformat(body["time"]).timestamp()
            in_bed = nights is None or any(start <= time_s < end for start, end in nights)
            if body["disturb"]:
                found[f"{body['reason']}, {'in bed' if in_bed else 'by day'}"] += 1
                print(f"  {path.parent.name}/{path.name} {body['time'][5:16]} {body['message']}")
            elif body["reason"] == "sensor_lost":
                found["recordings with a quiet sensor_lost"] = 1
    return found


def raised_rate_found(path: Path) -> bool:
    """With the heart made 80 beats a minute faster for 10 min, two hours into the night."""
    recording = open_recording(path, SETTINGS)
    samples = (
        Sample(time_s, values | {"heart_rate": values["heart_rate"] + 80})
        if "heart_rate" in values and 7200 <= time_s - recording.start_s < 7800
        else Sample(time_s, values)
        for time_s, values in recording
    )
    outputs = drive(Bed("bed", setup_for("bed", SETTINGS)), [samples])
    alerts = [each.body for each in outputs if isinstance(each, Notice) and each.type == "alert"]
    return sum(alert["reason"] == "heart_rate_out_of_range" for alert in alerts) == 1


def taken_for_up(path: Path) -> Counter[str]:
    """If all sensors fell silent at some moment: would the sleeper count as having got up?"""
    setup, recording = setup_for("bed", SETTINGS), open_recording(path, SETTINGS)
    night = Night(recording.start_s, setup, setup.staging(recording.start_s), ())
    for sample in recording:
        night.advance(sample.time_s)
        night.feed(sample, sample.time_s)
    night.score_closed_epochs()
    origin_s, seen = night.detectors.sleep.hypnogram.origin_s, night.detectors.sleep.staging.seen

    def is_up(stop: int) -> bool:
        whereabouts = Whereabouts()
        for index, each in enumerate([*seen[:stop], Seen.NOTHING]):
            whereabouts.update(ClosedEpoch(Epoch(index, 0), {}, True, seen=Seen(each)))
        return whereabouts.up_since_s is not None

    moments = {"in bed": range(20, len(seen), 20)}
    if (nights := diary_nights(path)) is not None:
        rising = int(nights[-1][1] - origin_s) // 30
        moments = {f"{m} min after rising": [rising + 2 * m] for m in AFTER_RISING_MIN}
    found = Counter[str]()
    for name, stops in moments.items():
        for stop in (stop for stop in stops if stop <= len(seen) and seen[stop - 1]):
            found[name] += 1
            found[f"{name}: up"] += is_up(stop)
    return found


def main() -> None:
    root = Path(os.environ.get("RECORDINGS_DIR") or sys.exit("Set RECORDINGS_DIR."))
    paths = {name: sorted(p for p in (root / name).iterdir() if p.is_dir()) for name in SETS}
    paths["withings"] = [root / "withings"]
    with ProcessPoolExecutor() as pool:
        for name in SETS:
            total = sum(pool.map(rings, paths[name]), Counter())
            print(name, len(paths[name]), {key: round(total[key]) for key in sorted(total)})
        found = list(pool.map(raised_rate_found, paths["psg-watch"] + paths["home-watch"]))
        print(f"A raised heart rate alerts, and once, in {sum(found)} of {len(found)} nights")
        chosen = [path for name in ("psg-watch", "home-watch", "days") for path in paths[name]]
        total = sum(pool.map(taken_for_up, chosen), Counter())
    for name in (name for name in total if not name.endswith(": up")):
        print(
            f"A silence {name} is taken for getting up in {total[f'{name}: up']} of {total[name]}"
        )


if __name__ == "__main__":
    main()
