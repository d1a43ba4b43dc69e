"""The queue in front of a sink."""

import asyncio
import time

import pytest

from detectors.results import Notice
from sinks.files import append_whole
from sinks.outlet import MAX_QUEUED, Outlet
from tests.made_up import Run, night


def notice(number, bed="anna", night=None):
    return Notice.from_json({"id": str(number), "type": "alert", "bed": bed, "night": night})


class Picky:
    def __init__(self):
        self.took, self.faults, self.errors = [], [], {}

    def wants(self, output):
        return True

    async def handle(self, output):
        if output.bed in self.errors:
            raise self.errors[output.bed]
        self.took.append(output)

    def outlet(self, **options):
        return Outlet("picky", self, lambda _, text: self.faults.append(text), **options)


async def test_a_failure_holds_up_its_own_bed_alone_until_it_passes():
    sink = Picky()
    outlet, sink.errors["anna"] = sink.outlet(), OSError("disk full")
    for output in (notice(1), notice(2), notice(3, "ben")):
        outlet.put(output, time.time())
    assert await outlet.flushed("ben")
    assert not await outlet.flushed("anna", 0.01)
    sink.errors.clear()
    await outlet.flushed()
    assert [each.id for each in sink.took] == ["3", "1", "2"]
    assert (sink.faults[0], sink.faults[-1], outlet.incomplete) == ("disk full", None, set())


async def test_a_fault_of_ours_is_not_tried_for_ever_and_is_remembered():
    sink = Picky()
    outlet, sink.errors["anna"] = sink.outlet(), KeyError("bug")
    outlet.put(notice(1), time.time())
    await outlet.flushed()
    assert outlet.incomplete == {"anna"}


async def test_the_queue_is_bounded_and_only_the_latest_state_waits():
    sink, state = Picky(), Run().feed(night(60)).state()
    outlet = sink.outlet()
    for number in range(MAX_QUEUED + 5):
        outlet.put(notice(number), time.time())
        outlet.put(state, time.time())
    await outlet.flushed()
    assert (len(sink.took), sink.took[0].id, sink.took[-1]) == (MAX_QUEUED + 1, "5", state)
    assert outlet.incomplete == {"anna"}


async def test_an_old_alert_expires_unsent():
    sink, done = Picky(), []
    outlet = sink.outlet(expiry_s=60, done=done.append)
    outlet.put(notice(1), time.time() - 61)
    outlet.put(notice(2), time.time())
    await asyncio.wait_for(outlet.flushed(), 60)
    assert (sink.took, done) == ([notice(2)], [notice(1), notice(2)])


class Gathering(Picky):
    gather_s = 0.001

    async def handle_all(self, notices):
        if error := self.errors.pop("once", None):
            raise error
        self.took.append(list(notices))


async def test_gathered_events_keep_their_order_and_their_night_through_a_failure():
    sink, done, record = Gathering(), [], Run().feed(night(60)).finish().only
    outlet, sink.errors["once"] = sink.outlet(done=done.append), OSError("disk full")
    first, second = ([notice(n, night=name) for n in range(3)] for name in "ab")
    outputs = [*first, *second, record, *second]
    for output in outputs:
        outlet.put(output, time.time())
    await outlet.flushed()
    assert (sink.took, done) == ([first, second, record, second], outputs)


def test_lines_that_could_not_be_synced_are_not_doubled_by_the_next_try(tmp_path, monkeypatch):
    def fail(_):
        raise OSError("no space left")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fail)
        with pytest.raises(OSError, match="no space"):
            append_whole(tmp_path / "events", "end\n", durable=True)
    append_whole(tmp_path / "events", "end\n", durable=True)
    assert (tmp_path / "events").read_text() == "end\n"
