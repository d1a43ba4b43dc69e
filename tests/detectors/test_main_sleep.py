"""Parts, naps and visits, from summaries alone."""

from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detectors.main_sleep import added_up, in_brief, last_night, sorted_out
from detectors.times import iso
from tests.made_up import HOUR, START


def summary(from_h, to_h, slept_min=None, kicks=None, **more):
    """With no `slept_min` it had only the pad."""
    in_bed_min, measured = round((to_h - from_h) * 60), slept_min is not None
    sleep = {
        "time_in_bed_min": in_bed_min,
        "total_sleep_min": slept_min,
        "unknown_min": 0 if measured else in_bed_min,
        "wake_after_onset_min": 5 if measured else None,
        "awakenings": 2 if measured else None,
        "stages": {"deep": {"minutes": slept_min and slept_min / 4}},
    }
    legs = {"rules": "keil", "minutes": in_bed_min, "series": 1, "ended_with_activity": 0}
    legs |= {"input": "counts", "movements": kicks, "warnings": []}
    legs["by_stage"] = {
        **{stage: {"minutes": 0, "periodic_movements": 0} for stage in ("deep", "rem")},
        "wake": {"minutes": 20, "periodic_movements": 30},
        "light": {"minutes": 60, "periodic_movements": kicks and kicks - 30},
    }
    return {
        "start": iso(START + from_h * HOUR, UTC),
        "end": iso(START + to_h * HOUR, UTC),
        "status": "ended",
        "sleep": sleep,
        "coverage": {"minutes": in_bed_min, "signals": {"heart_rate": {}} if measured else {}},
        "plm": kicks and legs | {"periodic_movements": kicks},
        "warnings": [],
        "settings": {"plm": {}},
        **more,
    }


NIGHT = summary(0, 8, 440)


def test_parts_are_added_up_and_their_rates_weighed_by_time():
    (night,) = sorted_out([summary(4.5, 8.5, 220, kicks=30), summary(0, 3, 158, kicks=180)])
    whole = added_up([in_brief(part) for part in night.parts])
    sleep = whole["sleep"]
    assert (whole["start"], whole["end"]) == (NIGHT["start"], iso(START + 8.5 * HOUR, UTC))
    assert (sleep["time_in_bed_min"], sleep["total_sleep_min"]) == (420, 378)
    assert (sleep["efficiency_pct"], sleep["awakenings"], whole["plm"]["index"]) == (90, 5, 30)
    assert sleep["stages"]["deep"]["minutes"] == 94.5
    assert (whole["plm"]["plms_index"], whole["plm"]["plmw_index"]) == (75, 90)


@pytest.mark.parametrize(
    ("other", "kind"),
    [
        (summary(10, 10.7, 12), "nap"),
        (summary(15, 17.5, 130), "nap"),
        (summary(22, 22.01), "visit"),
        (summary(200, 200.01), "visit"),
        (summary(10, 19), "no_vitals"),
        (summary(21, 22), "no_vitals"),
        (summary(13, 22, 500, coverage={"signals": {"movement": {}}}), "no_vitals"),
    ],
)
def test_what_never_replaces_the_night(other, kind):
    sleeps = sorted_out([NIGHT, other])
    assert [each.kind for each in sleeps] == ["night", kind]
    assert last_night(sleeps).parts == [NIGHT]


@pytest.mark.parametrize("other", [summary(26, 29, 150), summary(24, 31, 0), summary(120, 128)])
def test_a_short_or_sleepless_night_is_one_and_so_is_the_pads_once_it_is_alone(other):
    assert last_night(sorted_out([NIGHT, other])).parts == [other]


def test_a_night_set_by_hand_stands_for_what_it_overlaps_and_takes_no_other_part():
    by_hand, later = summary(0, 6, 330, set_by_hand=True), summary(7, 8, 50)
    sleeps = sorted_out([by_hand, summary(4, 6.5, 140), later])
    assert [each.parts for each in sleeps] == [[by_hand], [later]]


@given(st.lists(st.tuples(st.integers(0, 90), st.integers(1, 40), st.booleans()), max_size=9))
def test_each_record_is_in_one_sleep_and_no_time_is_counted_twice(drawn):
    records = [summary(a / 2, a / 2 + n / 4, 12 * n if seen else None) for a, n, seen in drawn]
    sleeps = sorted_out(records)
    assert sorted(id(part) for each in sleeps for part in each.parts) == sorted(map(id, records))
    assert all(each.in_bed_h * HOUR <= each.span_s[1] - each.span_s[0] for each in sleeps)
