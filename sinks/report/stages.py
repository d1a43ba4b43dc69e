"""The night's stages beside what is typical at the sleeper's age."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from detectors.events import Json
from detectors.signals import HEART_AND_BREATH
from detectors.staging.lab_stages import LAB_METHOD
from sinks.report.words import STAGE_NAMES

# The lines below are not for children: they give less than no wake under 15.
YOUNGEST_YEARS = 18

MIN_STAGED_PCT = 80  # with less, a night's sleep and wake are too far below their true lengths
_MIN_STAGED_FOR_SHARES_PCT = 50
NOTABLE_HOLE_MIN = 10  # with more than this unscored, the sleep that was seen is a lower bound

# Per cent of the night at age 0, and the change a year (Watanabe, as given in the thesis behind the
# trend method).
_TYPICAL = {
    "wake": [(-4.39, 0.307)],
    "rem": [(28.49, -0.157)],
    "light": [(2.53, 0.141), (49.32, -0.051)],  # N1 and N2
    "deep": [(5.59, 0.001), (18.46, -0.241)],  # N3 and N4
}
AWAKE_OR_ASLEEP = {"wake": "Awake", "light": "Asleep"}
_WAKE_BY_MOVEMENT = ("trend", "trend-plain", "autonomic")


class StageShare(NamedTuple):
    stage: str
    name: str
    minutes: float
    share_pct: float
    typical_pct: float | None


def typical_shares(age_years: int) -> dict[str, float]:
    """Per cent of the night. N4 runs out at 77; the rest is then scaled to add up to 100.

    >>> {stage: round(share, 2) for stage, share in typical_shares(40).items()}
    {'wake': 7.89, 'rem': 22.21, 'light': 55.45, 'deep': 14.45}
    """
    shares = {
        stage: sum(max(0.0, at_birth + slope * age_years) for at_birth, slope in lines)
        for stage, lines in _TYPICAL.items()
    }
    return {stage: 100 * share / sum(shares.values()) for stage, share in shares.items()}


def sleep_measured(summary: Json) -> bool:
    return summary["sleep"]["total_sleep_min"] is not None


def is_patchy(summary: Json) -> bool:
    return (summary["coverage"]["staged_pct"] or 0) < MIN_STAGED_PCT


def pulse_is_unfit(summary: Json) -> bool:
    """Whether for most of the night the pulse could not show sleep."""
    return 2 * pulse_set_aside_min(summary) > float(summary["coverage"]["minutes"])


def pulse_set_aside_min(summary: Json) -> float:
    return float(sum(summary["sleep"].get("pulse_set_aside_min", {}).values()))


def is_the_labs(summary: Json) -> bool:
    """Whether the figures of sleep come from the stages that came with the recording."""
    return bool(summary["sleep"]["method"] == LAB_METHOD)


def wake_measured(summary: Json) -> bool:
    """False where the method had nothing to see wake by, and so took all time in bed for sleep."""
    moves = not summary["coverage"]["signals"].keys().isdisjoint(("movement", "activity"))
    return sleep_measured(summary) and (
        moves or summary["sleep"]["method"] not in _WAKE_BY_MOVEMENT
    )


def can_tell_stages(signals: Collection[str]) -> bool:
    """Movement alone cannot tell one sleep from another, and calls all of it light."""
    return any(name in signals for name in HEART_AND_BREATH)


def stage_names(summary: Json) -> Mapping[str, str]:
    """The stages that this night told apart, from top to bottom. `light` takes up the others."""
    stages, signals = summary["sleep"]["stages"], summary["coverage"]["signals"]
    deep_min, rem_min = (stages[stage]["minutes"] for stage in ("deep", "rem"))
    if rem_min is None or not (
        can_tell_stages(signals) or deep_min or rem_min or is_the_labs(summary)
    ):
        return AWAKE_OR_ASLEEP
    if deep_min is None:
        return {"wake": "Awake", "rem": "REM", "light": "NREM"}
    return STAGE_NAMES


def stage_shares(summary: Json, age_years: int | None) -> list[StageShare]:
    """No shares where most of the night was not scored: its parts hold different stages."""
    if not sleep_measured(summary) or summary["sleep"]["efficiency_pct"] is None:
        return []
    if (summary["coverage"]["staged_pct"] or 0) < _MIN_STAGED_FOR_SHARES_PCT:
        return []
    names, sleep = stage_names(summary), summary["sleep"]
    minutes = {stage: sleep["stages"][stage]["minutes"] for stage in names if stage != "light"}
    scored_min = sleep["total_sleep_min"] + minutes["wake"]
    minutes["light"] = scored_min - sum(minutes.values())
    typical = typical_shares(age_years) if age_years and age_years >= YOUNGEST_YEARS else {}
    if typical:
        typical["light"] += sum(share for stage, share in typical.items() if stage not in names)
    return [
        StageShare(key, name, minutes[key], 100 * minutes[key] / scored_min, typical.get(key))
        for key, name in names.items()
        if key != "wake" or wake_measured(summary)
    ]
