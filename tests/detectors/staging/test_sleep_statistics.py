import json
import re
from datetime import UTC
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

from detectors.staging.cycles import cycles_of
from detectors.staging.statistics import sleep_statistics

STAGES = {"w": "wake", "l": "light", "d": "deep", "r": "rem", "u": "unknown"}
hypnograms = st.lists(st.tuples(st.sampled_from("wldru"), st.integers(1, 35))).map(
    lambda runs: "".join(letter * epochs for letter, epochs in runs)
)


def night(text):
    """Stages from runs in minutes, such as "w10 l20"."""
    return [STAGES[run[0]] for run in text.split() for _ in range(2 * int(run[1:]))]


def test_a_night_worked_by_hand():
    stages = night("w10 l30 d30 r10 w2 u4 w1 r5 l60 w3 l15 r20 w10")
    start_s = 1_766_354_400  # 23:00 in Berlin
    assert sleep_statistics(stages, start_s, ZoneInfo("Europe/Berlin")) == {
        "time_in_bed_min": 200,
        "total_sleep_min": 170,
        "efficiency_pct": 86.7,
        "sleep_latency_min": 10,
        "rem_latency_min": 60,
        "wake_after_onset_min": 6,
        "awakenings": 2,
        "unknown_min": 4,
        "sleep_onset": "2025-12-21T23:10:00+01:00",
        "final_wake": "2025-12-22T02:10:00+01:00",
        "stages": {
            "wake": {"minutes": 26, "share_pct": 13.3},
            "light": {"minutes": 105, "share_pct": 53.6},
            "deep": {"minutes": 30, "share_pct": 15.3},
            "rem": {"minutes": 35, "share_pct": 17.9},
        },
        "cycles": [
            {
                "number": 1,
                "start": "2025-12-21T23:10:00+01:00",
                "end": "2025-12-22T00:32:00+01:00",
                "minutes": 82,
            },
            {
                "number": 2,
                "start": "2025-12-22T00:32:00+01:00",
                "end": "2025-12-22T02:10:00+01:00",
                "minutes": 98,
            },
        ],
    }


def test_an_unseen_night_is_not_a_sleepless_one():
    for text in ("", "u480", "w5 u400 w5"):
        figures = sleep_statistics(night(text), 0, UTC)
        assert figures["total_sleep_min"] is figures["efficiency_pct"] is None
        assert figures["stages"]["deep"] == {"minutes": None, "share_pct": None}
    sleepless = sleep_statistics(night("w400 u5"), 0, UTC)
    assert sleepless["total_sleep_min"] == sleepless["efficiency_pct"] == 0
    assert sleepless["sleep_latency_min"] is sleepless["awakenings"] is None


def test_no_latency_where_falling_asleep_was_not_seen():
    figures = sleep_statistics(["wake"] * 2 + ["light"] * 50 + ["rem"] * 10, 0, UTC)
    assert figures["sleep_latency_min"] is figures["rem_latency_min"] is None


def test_time_up_and_about_counts_for_nothing():
    stages = ["wake"] * 110 + ["light"] * 45 + ["wake"] * 100 + ["rem"] * 45
    up = [True] * 100 + [False] * 55 + [True] * 100 + [False] * 45
    figures = sleep_statistics(stages, 0, UTC, up=up)
    names = ("time_in_bed_min", "efficiency_pct", "sleep_latency_min", "wake_after_onset_min")
    assert [figures[name] for name in names] == [50, 90, 5, 0]
    assert [cycle["minutes"] for cycle in figures["cycles"]] == [22.5]


def test_a_latency_across_a_long_hole_is_not_measured():
    short = sleep_statistics(night("w5 u10 l60 u10 r5"), 0, UTC)
    long = sleep_statistics(night("w5 u11 l60 u11 r5"), 0, UTC)
    assert (short["sleep_latency_min"], short["rem_latency_min"]) == (15, 70)
    assert long["sleep_latency_min"] is long["rem_latency_min"] is None


@given(hypnograms)
def test_the_figures_add_up(letters):
    figures = sleep_statistics([STAGES[letter] for letter in letters], 0, UTC)
    json.dumps(figures, allow_nan=False)
    if figures["total_sleep_min"] is not None:
        minutes = {stage: each["minutes"] for stage, each in figures["stages"].items()}
        assert sum(minutes.values()) + figures["unknown_min"] == figures["time_in_bed_min"]
        assert sum(minutes.values()) - minutes["wake"] == figures["total_sleep_min"]


@given(hypnograms)
def test_online_cycles_equal_a_whole_night_search(letters):
    ends = [period.end() for period in re.finditer(r"r([^r]{0,29}r)*", letters)]
    starts = [len(letters) - len(letters.lstrip("wu")), *ends]
    expected = [(n + 1, starts[n], end) for n, end in enumerate(ends)]
    assert cycles_of([STAGES[letter] for letter in letters], 15) == expected


def test_rem_bouts_15_min_apart_are_two_periods():
    assert len(cycles_of(night("r1 l15 r1"), 15)) == 2
    assert len(cycles_of([*night("r1 l14"), "light", "rem"], 15)) == 1


def test_a_method_that_cannot_see_deep_sleep_does_not_report_none_of_it():
    figures = sleep_statistics(night("w10 l70 r20"), 0, UTC, classes=3)
    assert [each["minutes"] for each in figures["stages"].values()] == [10, None, None, 20]
    assert figures["total_sleep_min"] == 90
