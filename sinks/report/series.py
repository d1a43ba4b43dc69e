"""When the legs moved, and whether the sleeper woke or the heart rose with each series."""

from collections.abc import Mapping
from typing import NamedTuple

from detectors.epochs import EPOCH_S
from detectors.events import SLEEP_STAGES, Ending
from sinks.history import StoredNight
from sinks.report.chart import Span
from sinks.report.leg_index import legs_measured
from sinks.report.stages import pulse_is_unfit, wake_measured
from sinks.report.words import Clock, counted, seconds

WOKE_WITHIN_S = 90  # of a series' end: the longest time to a movement that closes it
HEART_RISE_BPM = 10  # a peak less a median is a few beats by noise alone
ENDINGS: Mapping[Ending | None, str] = {
    "activity": "ended in a large movement",
    "no_activity": "just stopped",
    "interrupted": "cut off",
    None: "still going on",
}


class Series(NamedTuple):
    span: Span
    movements: int
    ending: Ending | None
    woke: bool | None  # None unless it began in sleep, and what followed is known
    heart_rose: bool | None  # at its end. None where there was no pulse to go by


def series_of(night: StoredNight) -> list[Series]:
    summary, found = night.summary, []
    sees_wake, sees_heart = wake_measured(summary), not pulse_is_unfit(summary)
    for each in summary["plm"]["series_list"]:
        start_s, rise = seconds(each["start"]), each["heart_rate_rise"]
        span = (start_s, start_s + each["duration_s"])
        woke = _woke(night, span) if sees_wake and each["stage"] in SLEEP_STAGES else None
        rose = round(rise) >= HEART_RISE_BPM if sees_heart and rise is not None else None
        found.append(Series(span, each["movements"], each["ending"], woke, rose))
    return found


def series_in_words(night: StoredNight, clock: Clock) -> list[str]:
    if not legs_measured(night.summary) or not (found := series_of(night)):
        return []
    plm = night.summary["plm"]
    movements = counted(plm["periodic_movements"], "periodic movement")
    text = f"Your legs made {movements} in {len(found)} series"
    if len(plm["by_hour"]) > 1:
        busiest = max(plm["by_hour"], key=lambda hour: hour["periodic_movements"] or 0)
        text += f", and were busiest in the hour from {clock(busiest['start'])}"
    sentences = [f"{text}."]
    if woke := [series.woke for series in found if series.woke is not None]:
        sentences.append(
            f"Of {len(woke)} series that began in sleep, you woke during or just after"
            f" {sum(woke) or 'none'}."
        )
    if rose := [series.heart_rose for series in found if series.heart_rose is not None]:
        sentences.append(
            f"Of {len(rose)} series with a pulse reading, {sum(rose) or 'none'} ended with your"
            f" heart speeding up by {HEART_RISE_BPM} beats a minute or more."
        )
    if aroused := plm["with_arousal"]:
        sentences.append(
            f"Of the periodic movements, {aroused['periodic_movements'] or 'none'} came with an"
            " arousal (a brief waking of the brain) that the recording lists."
        )
    return sentences


def _woke(night: StoredNight, span: Span) -> bool | None:
    origin = int(night.start_s // EPOCH_S)
    first, last = (int(s // EPOCH_S) - origin for s in (span[0], span[1] + WOKE_WITHIN_S))
    stages = night.stages[max(first, 0) : last + 1]
    if "wake" in stages:
        return True
    return None if "unknown" in stages else False
