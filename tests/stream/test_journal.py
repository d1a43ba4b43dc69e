"""The journal: bursts, deliveries, pruning, and finding each bed's messages."""

import sqlite3
import time
from contextlib import closing

import pytest

from bedside.monitor.status import Status
from detectors.errors import BedsideError
from stream.journal import Journal
from stream.messages import Message
from tests.sinks.test_outlet import notice


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path / "journal.sqlite")) as opened:
        yield opened


def test_an_event_is_due_to_each_sink_until_that_has_taken_it(journal):
    assert journal.tell(notice(1), 5.0, ["mqtt", "phone"])
    assert not journal.tell(notice(1), 6.0, ["mqtt", "phone"])
    journal.delivered("1", "mqtt")
    assert journal.undelivered() == [(notice(1), 5.0, ["phone"])]
    journal.delivered("1", "phone")
    assert journal.undelivered() == []
    assert not journal.tell(notice(1), 7.0, ["mqtt"])


def test_a_burst_is_kept_whole_or_not_at_all(journal):
    for payload in (b"committed", b"torn"):
        with closing(Journal(journal.path)) as writer:
            writer.begin()
            writer.append("anna", 0, Message("topic", payload, 0))
            writer.tell(notice(payload), 0, ["mqtt"])
            if payload == b"committed":
                writer.commit()
    assert [entry.message.payload for entry in journal.of_bed("anna")] == [b"committed"]
    assert [each.notice for each in journal.undelivered()] == [notice(b"committed")]


def test_a_full_journal_stays_a_fault_until_it_has_worked_for_a_while(journal, monkeypatch):
    status, large = Status("broker", simulated=False), Message("topic", bytes(50_000), 0)
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    journal._db.execute("PRAGMA max_page_count = 1")
    status.journaling(journal.append, "anna", 0, large)
    status.journaling(journal.delivered, "an event that it never took", "mqtt")
    assert status.is_failing("journal")
    journal._db.execute("PRAGMA max_page_count = 1000")
    monkeypatch.setattr(time, "monotonic", lambda: 60)
    status.journaling(journal.append, "anna", 0, large)
    assert not status.is_failing("journal")


def test_old_samples_go_unless_an_open_night_needs_them(journal):
    for second in range(5000):
        for bed in ("idle", "busy"):
            journal.append(bed, second, Message("topic", b"", second))
    journal.save_checkpoint("busy", 2000, "{}")
    list(journal.prune(4000, ["busy"]))
    assert [next(journal.of_bed(bed)).clock_s for bed in ("idle", "busy")] == [4000, 1000]


def test_messages_after_all_were_pruned_still_follow_the_checkpoint(journal):
    journal.append("anna", 0, Message("topic", b"old", 0))
    journal.save_checkpoint("anna", journal.last_id, "{}")
    list(journal.prune(1, []))
    with closing(Journal(journal.path)) as reopened:
        reopened.append("anna", 0, Message("topic", b"new", 2))
        since = reopened.between(reopened.checkpoint_ids()["anna"], reopened.last_id, ["anna"])
        assert [entry.message.payload for entry in since] == [b"new"]


def test_a_journal_from_a_later_version_is_refused_untouched(journal):
    with closing(sqlite3.connect(journal.path)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(BedsideError, match="Upgrade bedside"):
        Journal(journal.path)


@pytest.mark.parametrize("listed", ["never", "earlier", "damaged", "before a deletion"])
def test_each_beds_last_message_is_found(journal, listed):
    for second, bed in enumerate(["anna", "ben", "anna", "carl"]):
        journal.append(bed, second, Message("topic", b"", second))
    if listed == "damaged":
        journal.save_fact("last_ids", '{"to": 4, "beds": [')
    elif listed != "never":
        journal.save_last_ids()
    if listed == "before a deletion":  # by a version that keeps no list, and uses the id again
        journal._db.execute("UPDATE messages SET bed = 'dora', arrived_s = 9 WHERE id = 4")
    journal.append("ben", 5, Message("topic", b"", 5))
    with closing(Journal(journal.path)) as reopened:
        fourth = "dora" if listed == "before a deletion" else "carl"
        assert reopened.last_ids.items() >= {"anna": 3, "ben": 5, fourth: 4}.items()
        assert [entry.id for entry in reopened.between(1, 4, ["anna", "ben"])] == [2, 3]


def test_a_bed_is_found_after_a_deletion_freed_its_ids(journal):
    for bed in ["anna", "ben", "ben", "ben"]:
        journal.append(bed, 0, Message("topic", b"", 0))
    journal.save_last_ids()
    journal._db.execute("DELETE FROM messages WHERE bed = 'ben'")
    journal.save_last_ids()
    with closing(Journal(journal.path)) as reopened:
        reopened.append("carl", 0, Message("topic", b"", 1))
    with closing(Journal(journal.path)) as reopened:
        assert reopened.last_ids == {"anna": 1, "carl": 2}


def zero_the_page_with(path, text):
    content = path.read_bytes()
    first = content.index(text) // 2048 * 2048
    path.write_bytes(content[:first] + bytes(2048) + content[first + 2048 :])


def test_a_damaged_page_costs_only_what_was_on_it(tmp_path):
    path = tmp_path / "journal.sqlite"
    with closing(Journal(path)) as journal:
        for number in range(1, 1001):
            journal.append("ab"[number % 2], 0, Message("topic", b"<%d>" % number * 20, 0))
        journal.save_checkpoint("a", 2, "x" * 5000 + "the middle" + "x" * 9000)
        journal.save_checkpoint("b", 1, "sound")
    for text in (b"<500>" * 20, b"the middle"):
        zero_the_page_with(path, text)
    with closing(Journal(path)) as journal:
        assert journal.last_ids == {"a": 1000, "b": 999}
        ids = [entry.id for entry in journal.between(0, 1000, ["a", "b"])]
        assert ids == sorted(set(ids) - {500})
        assert 980 < len(ids) < 1000
        assert [journal.checkpoint(bed) for bed in "ab"] == ["", "sound"]
