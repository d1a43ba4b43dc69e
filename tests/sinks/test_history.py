import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest

from detectors.errors import BedsideError
from sinks.history import History
from sinks.history_file import FORMAT
from sinks.notes import Note
from tests.scored_nights import moved, night


@pytest.fixture
def record():
    return night("full", 1.0)


@pytest.fixture
def history(tmp_path):
    return History(tmp_path / "data" / "history.sqlite")


def test_a_night_comes_back_as_it_was_stored_and_only_once(history, record):
    history.store(record)
    history.store(record)
    (stored,) = History(history.path).nights("simulated")
    assert stored.summary == record.summary
    assert history.latest("simulated") == [stored]
    assert list(stored.stages) == [row.final for row in record.rows]
    assert (stored.start_s, stored.end_s) == (record.start_s, record.end_s)


def test_reading_or_removing_from_a_missing_history_creates_nothing(history, record):
    assert history.past_nights("anna", 2e9, 5, True) == history.beds() == history.notes("a") == []
    assert history.latest("anna") == []
    history.delete_bed("anna")
    history.store(replace(record, status="open"))
    history.store(replace(record, status="withdrawn"))
    assert not history.path.parent.exists()


def test_a_note_outlives_its_night_being_withdrawn_and_stored_again(history, record):
    note = Note("simulated", date(2026, 3, 3), "iron'); DROP TABLE nights; --")
    history.store(record)
    history.set_note(note)
    history.store(replace(record, status="withdrawn"))
    assert history.beds() == []
    history.store(record)
    assert history.notes("simulated") == [note]


def test_past_nights_are_the_latest_that_had_ended(history, record):
    nights = [moved(record, day, trend_coefficients=(float(day), 0.1)) for day in range(5)]
    for each in reversed(nights):
        history.store(each)
    history.store(replace(nights[2], status="paused"))
    assert history.past_nights("anna", nights[4].start_s, 2, False) == [(3.0, 0.1), (1.0, 0.1)]
    assert history.past_nights("anna", nights[0].start_s, 2, False) == []
    assert history.past_nights("anna", nights[4].start_s, 0, False) == []


def test_other_sleepers_stand_in_only_if_allowed_and_only_for_none(history, record):
    history.store(moved(record, 0, bed="ben", trend_coefficients=(1.0,)))
    history.store(moved(record, 0, trend_coefficients=None))
    assert history.past_nights("anna", 2e9, 5, False) == []
    assert history.past_nights("anna", 2e9, 5, True) == [(1.0,)]
    history.store(moved(record, 1, trend_coefficients=(2.0,)))
    assert history.past_nights("anna", 2e9, 5, True) == [(2.0,)]


def test_last_night_is_not_a_paused_one(history, record):
    history.store(ended := moved(record, 0))
    history.store(moved(record, 1, status="paused"))
    assert [each.summary for each in history.latest("anna")] == [ended.summary]


def test_a_deleted_bed_leaves_no_trace_in_the_file(history, record):
    history.store(moved(record, 0, bed="anna-secret"))
    history.store(moved(record, 0, bed="ben"))
    history.set_note(Note("anna-secret", date(2026, 3, 3), "a private matter"))
    history.delete_bed("anna-secret")
    assert history.beds() == ["ben"]
    assert b"secret" not in history.path.read_bytes()
    assert b"private" not in history.path.read_bytes()


def test_threads_and_other_handles_may_write_at_once(history, record):
    handles = [history, History(history.path)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: handles[day % 2].store(moved(record, day)), range(16)))
    assert [each.night for each in history.nights("anna")] == [f"night{n}" for n in range(16)]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (f"PRAGMA user_version = {FORMAT + 1}", "Upgrade bedside"),
        ("PRAGMA application_id = 0", "another program's database"),
    ],
)
def test_a_file_of_another_format_is_refused_untouched(history, record, statement, message):
    history.store(record)
    with closing(sqlite3.connect(history.path)) as db:
        db.execute(statement)
    before = history.path.read_bytes()
    with pytest.raises(BedsideError, match=message):
        History(history.path)
    with pytest.raises(BedsideError, match=message):
        history.store(record)
    assert history.path.read_bytes() == before


@pytest.mark.parametrize("damage", [lambda good: b"not a database" * 99, lambda good: good[:5000]])
def test_a_damaged_file_is_named_and_can_be_moved_away(history, record, damage):
    history.store(record)
    history.path.write_bytes(damage(history.path.read_bytes()))
    with pytest.raises(BedsideError, match=r"history\.sqlite is damaged.*move it away"):
        history.latest("simulated")
    history.path.unlink()
    history.store(record)
    assert history.beds() == ["simulated"]


def test_a_folder_in_its_place_is_a_message(tmp_path):
    with pytest.raises(BedsideError, match="Cannot use the history"):
        History(tmp_path)
