"""Reading MQTT messages in our own format."""

import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.samples import Sample
from detectors.signals import NUMBERS, SIGNALS
from stream.messages import Message, as_bed_name, decode, is_bed_name

NOW = 1_766_354_400.0


def read(payload, signal="", zone=UTC, arrived_s=NOW, retained=False):
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return decode(Message(f"bedside/a/in/{signal}".rstrip("/"), raw, arrived_s, retained), zone)


@pytest.mark.parametrize(
    "time",
    [
        NOW,
        NOW * 1e3,
        int(NOW) * 10**6,
        int(NOW) * 10**9,
        str(NOW),
        "2025-12-21T23:00:00+01:00",
        "2025-12-21 23:00",
        None,
    ],
)
def test_every_way_to_give_a_time(time):
    decoded = read({"time": time, "heart_rate": 58}, zone=ZoneInfo("Europe/Berlin"))
    assert decoded.samples == [Sample(NOW, {"heart_rate": 58.0})]


def test_in_the_hour_that_repeats_the_arrival_settles_which():
    first_s = 1_761_438_600.0  # 02:30 summer time, on 26 October 2025
    for arrived_s in (first_s, first_s + 3600):
        message = {"time": "2025-10-26T02:30:00", "movement": 1}
        (sample,) = read(message, zone=ZoneInfo("Europe/Berlin"), arrived_s=arrived_s + 1).samples
        assert sample.time_s == arrived_s


@pytest.mark.parametrize(
    ("signal", "payload", "value"),
    [
        ("heart_rate", b" 58\n", 58.0),
        ("rr_interval", b"[938, 0, 28, 940]", (938.0, 940.0)),
        ("in_bed", b"ON", True),
        ("in_bed", b"0", False),
        ("night", b"End", "end"),
        ("night", b'"start"', "start"),
        ("stage", b"rem", "R"),
    ],
)
def test_bare_values(signal, payload, value):
    assert read(payload, signal).samples == [Sample(NOW, {signal: value})]


@pytest.mark.parametrize("payload", [b"0", b"nan", b"None", b"null", b""])
def test_no_reading_is_neither_a_sample_nor_a_fault(payload):
    decoded = read(payload, "heart_rate")
    assert (decoded.samples, decoded.problems) == ([], [])


def test_one_bad_field_or_item_does_not_cost_the_good_ones():
    decoded = read(
        [{"heart_rate": 900, "movement": 3, "leg_left": True, "hart_rate": 1}, 7, {"activity": 0}]
    )
    assert [sample.values for sample in decoded.samples] == [{"movement": 3}, {"activity": 0}]
    assert "from 20 to 250" in decoded.problems[0]
    assert "did you mean heart_rate" in decoded.problems[2]
    assert len(decoded.problems) == 4


def test_of_a_retained_message_with_no_time_only_the_presence_holds():
    message = {"heart_rate": 58, "night": "end", "in_bed": True}
    assert read(message, retained=True).samples == [Sample(NOW, {"in_bed": True})]
    assert len(read(message | {"time": NOW}, retained=True).samples[0].values) == 3


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.just(10**400)
    | st.text(max_size=8)
    | st.sampled_from(["end", "1e5", "inf", "-0", "9999-12-31T23:59:59-23:00", "0001-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["time", *SIGNALS]) | st.text(max_size=4), inner, max_size=4
        )
    ),
    max_leaves=8,
)


@settings(max_examples=600)
@given(JSON | st.binary(max_size=30), st.sampled_from(["", "", *SIGNALS, "x/y"]))
def test_no_payload_raises_or_gives_a_value_out_of_range(payload, signal):
    decoded = read(payload, signal, zone=ZoneInfo("America/New_York"))
    assert all(problem.isprintable() and len(problem) < 300 for problem in decoded.problems)
    for time_s, values in decoded.samples:
        assert 0 <= time_s <= 1e11
        for name in values.keys() & set(NUMBERS):
            numbers = values[name] if name == "rr_interval" else [values[name]]
            low, high = SIGNALS[name].range
            assert all(low <= number <= high for number in numbers)


@given(st.text(max_size=80))
def test_any_file_name_gives_a_safe_bed_name(text):
    name = as_bed_name(text)
    assert is_bed_name(name)
    assert name.isprintable()
    assert not set(name) & set('/\\+#[]<>"')
    assert not name.startswith(".")


def test_a_refused_payload_is_quoted_as_text_if_it_is_text():
    assert read("{Zoë\x1b".encode()).problems[0].startswith("'{Zoë\\x1b' is not JSON")
    assert read(b"\xff{").problems[0].startswith("b'\\xff{' is not JSON")
