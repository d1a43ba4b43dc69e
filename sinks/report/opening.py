"""The top of the morning report: the night in three sentences and a few large numbers."""

from statistics import median
from typing import NamedTuple

from detectors.events import Json
from detectors.legs.results import Headline
from detectors.results import NightRecord
from sinks.report.stages import is_the_labs, sleep_measured, stage_names, wake_measured
from sinks.report.words import counted, doubts_about, length, number

NOTABLE_HOLE_MIN = 10  # with more than this unscored, the sleep that was seen is a lower bound


class Figure(NamedTuple):
    label: str
    value: str
    detail: str


def sentences(record: NightRecord) -> list[str]:
    summary = record.summary
    legs = _legs(summary["plm"])
    if sleep_measured(summary):
        return [_sleep(summary), _course(summary), legs]
    recorded = f"The recording ran for {length((record.end_s - record.start_s) / 60)}."
    if any(row.means["heart_rate"] is not None for row in record.rows):
        why = f"the {summary['sleep']['method']} method could score too little of the night"
    else:
        why = "that takes a heart rate"
    unmeasured = f"Sleep was not measured: {why}."
    return [recorded, legs, unmeasured] if summary["plm"] else [recorded, unmeasured, legs]


def in_short(summary: Json) -> str:
    """The night for a message, which has no room for its doubts but must not hide them."""
    plm, recorded = summary["plm"], length(summary["coverage"]["minutes"])
    unmeasured = f"The recording ran for {recorded}, and sleep was not measured."
    parts = ["Simulated night."] * summary["simulated"]
    parts.append(_sleep(summary) if sleep_measured(summary) else unmeasured)
    if (headline := Headline.of_summary(plm)).per_hour is not None:
        parts.append(f"The PLM index of your legs was {headline}.")
    if doubts := len(doubts_about(summary)):
        parts.append(f"The report names {counted(doubts, 'doubt')} about this night.")
    return " ".join(" ".join(parts).split())


def figures(record: NightRecord) -> list[Figure]:
    """Four at most, the most telling of those that were measured."""
    sleep, plm = record.summary["sleep"], record.summary["plm"]
    found = []
    if awake := wake_measured(record.summary) and sleep["time_in_bed_min"]:
        partial = sleep["unknown_min"] > NOTABLE_HOLE_MIN
        in_bed = f"of {length(sleep['time_in_bed_min'])} in bed"
        share_of = "scored time" if partial else "time in bed"
        found += [
            Figure(
                "Asleep, at least" if partial else "Asleep",
                length(sleep["total_sleep_min"]),
                in_bed,
            ),
            Figure("Efficiency", number(sleep["efficiency_pct"], 0, "%"), f"of {share_of} asleep"),
        ]
    else:
        found.append(Figure("Recorded", length((record.end_s - record.start_s) / 60), "in all"))
    if plm and plm["index"] is not None:
        index, hours = Headline.of_summary(plm)
        detail = f"periodic leg movements an hour {hours}" if hours else "periodic leg movements"
        found.append(Figure("PLM index", number(index, 1, "/h"), detail))
    if rates := [rate for row in record.rows if row.in_bed and (rate := row.means["heart_rate"])]:
        found.append(Figure("Heart rate", number(median(rates), 0, "/min"), "the night's median"))
    if awake and sleep["sleep_latency_min"] is not None:
        found.append(Figure("Falling asleep", length(sleep["sleep_latency_min"]), "once in bed"))
    if plm and plm["index"] is not None:
        endings = f"{plm['ended_with_activity']} ended with activity"
        found += [
            Figure("Series", number(plm["series"]), endings),
            Figure("Leg movements", number(plm["movements"]), "periodic or not"),
        ]
    return found[:4]


def _sleep(summary: Json) -> str:
    sleep = summary["sleep"]
    slept, in_bed = length(sleep["total_sleep_min"]), length(sleep["time_in_bed_min"])
    if not wake_measured(summary):
        return f"You were in bed for {in_bed}, of which this method had to take {slept} for sleep."
    if sleep["unknown_min"] > NOTABLE_HOLE_MIN:
        seen = f"You slept at least {slept}" if sleep["total_sleep_min"] else "No sleep was seen"
        return f"{seen}; {length(sleep['unknown_min'])} of the {in_bed} in bed could not be scored."
    if not sleep["time_in_bed_min"]:
        return "No sleep was seen: you seemed to be up and about the whole time."
    if not sleep["total_sleep_min"]:
        return f"No sleep was seen in the {in_bed} in bed."
    text = f"You slept {slept} of the {in_bed} in bed"
    latency_min = sleep["sleep_latency_min"]
    if latency_min is None:
        return f"{text}."
    if not latency_min:
        return f"{text}, and fell asleep at once."
    return f"{text}, and fell asleep after {length(latency_min)}."


def _course(summary: Json) -> str:
    sleep = summary["sleep"]
    if not sleep["total_sleep_min"]:
        return "So there are no stages or cycles to tell of."
    times = sleep["awakenings"]
    if not wake_measured(summary):
        woke = "without a movement sensor it cannot see you wake"
    elif times:
        often = {1: "once", 2: "twice"}.get(times, f"{times} times")
        woke = f"you woke {often}, for {length(sleep['wake_after_onset_min'])} in all"
    else:
        woke = "no awakening was seen"
    if is_the_labs(summary):
        deep, rem = (length(sleep["stages"][stage]["minutes"]) for stage in ("deep", "rem"))
        return f"These are the sleep lab's own stages, with {deep} deep and {rem} of REM; {woke}."
    names = stage_names(summary)
    if "rem" not in names:
        return f"Deep sleep and REM were not measured, and {woke}."
    rem = _about(sleep["stages"]["rem"]["minutes"])
    if "deep" not in names:
        lacking = "(deep sleep was not measured)"
        return f"{rem.capitalize()} of your sleep looked like REM {lacking}; {woke}."
    deep = _about(sleep["stages"]["deep"]["minutes"])
    return f"{deep.capitalize()} of your sleep looked deep and {rem} like REM; {woke}."


def _about(minutes: float) -> str:
    """Stage totals are estimates, and do not deserve the last minute."""
    if not minutes:
        return "no part"
    return f"about {length(5 * round(minutes / 5))}" if minutes >= 5 else "a few minutes"


def _legs(plm: Json | None) -> str:
    if not plm:
        return "Leg movements were not measured."
    if plm["index"] is None:
        return "The leg sensors gave too little for a PLM index."
    if not plm["movements"]:
        return f"No leg movement was seen in the {length(plm['minutes'])} observed."
    if not plm["series"]:
        return f"Your legs made {counted(plm['movements'], 'movement')}, with no periodic series."
    return (
        f"Your legs made {counted(plm['periodic_movements'], 'periodic movement')} in"
        f" {plm['series']} series, of which {plm['ended_with_activity'] or 'none'} ended with"
        " activity (a long movement)."
    )
