"""Coming back from a snapshot, or from the journal where the snapshot cannot be trusted."""

import asyncio
import json
import os
import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

from bedside.monitor import packing
from bedside.monitor.delivery import Delivery
from bedside.monitor.snapshots import Snapshot, Snapshots, snapshot_path
from bedside.monitor.status import Status
from bedside.monitor.ward import Ward
from bedside.monitor.watch import Services
from bedside.settings import Settings
from detectors.bed.bed import Bed
from detectors.bed.final_pass import FinalPass
from detectors.results import Notice
from detectors.samples import Sample
from sinks.folder import NightFolders
from sinks.history import History
from stream.devices.hub import Devices
from stream.intake import Intake
from stream.journal import Journal
from stream.messages import Message
from stream.replay import as_json
from tests.bedside.monitor.test_recovery import END, assert_as_unbroken
from tests.detectors.bed.test_contract import INPUTS
from tests.made_up import HOUR, START, Run, chunks, night, publish, scored
from tests.processes import Client, ended_nights, wait_for

UNUSUAL = {
    "night": {"window": ["22:00", "08:00"]},
    "alerts": {"quiet_hours": ["23:00", "23:05"]},
    "staging": {"method": "trend", "wrist": {"algorithm": "sadeh"}},
    "plm": {"rules": "action-w"},
}


@pytest.mark.parametrize("chosen", [{}, UNUSUAL], ids=["usual", "unusual"])
@pytest.mark.parametrize("kind", INPUTS)
def test_a_bed_that_is_packed_and_unpacked_all_night_gives_the_same(kind, chosen):
    samples, run = INPUTS[kind](), Run(**chosen)
    snapshots, setup = Snapshots(run.settings), run.bed._setup
    for chunk in chunks(samples, len(samples) // 23):
        state = snapshots.pack(run.feed(chunk).bed, setup, [])
        run.bed, _ = snapshots.unpack(Snapshot("anna", None, 0, 0, state), setup, [])
    unbroken = scored(samples, **chosen)
    assert run.finish().events() == unbroken.events()
    assert run.only.rows == unbroken.only.rows


@pytest.mark.parametrize(
    "kind", ["os:system", "builtins:object", "detectors.bed.bed:floor", "detectors.health:array"]
)
def test_a_snapshot_can_name_nothing_but_the_cores_classes(kind):
    with pytest.raises(ValueError, match=r"none of the core's classes"):
        packing.unpack(json.dumps([[kind, ""]]).encode(), [])


def test_old_snapshots_go_unless_an_open_night_needs_them(tmp_path):
    snapshots = Snapshots(Settings(data_dir=tmp_path))
    for bed in ("old", "busy", "new"):
        snapshots.save(Snapshot(bed, None, 1, 0, b""))
        os.utime(snapshot_path(tmp_path, bed), (0, 200 if bed == "new" else 0))
    snapshots.prune(100, ["busy"])
    assert {path.name for path in tmp_path.glob("snapshots/*")} == {"busy", "new"}


class Heard:
    def __init__(self):
        self.notices = []

    def wants(self, output):
        return isinstance(output, Notice)

    async def handle(self, output):
        self.notices.append(output)


class Life:
    """A ward on real files, from its start to a kill."""

    def __init__(self, folder, **settings):
        settings = Settings(data_dir=folder, timezone="UTC", **settings)
        self.journal, self.heard = Journal(folder / "journal.sqlite"), Heard()
        status = Status("broker", simulated=False)
        self.delivery = Delivery(self.journal, status)
        history = History(folder / "history.sqlite")
        self.delivery.add_store("files", NightFolders(folder, None, history, resume=True))
        self.delivery.add_display("heard", self.heard)
        intake = Intake(Devices(settings.devices, settings.zone), [], settings.zone)
        self.ward = Ward(
            Services(
                settings, intake, self.journal, history, Snapshots(settings), self.delivery, status
            )
        )

    def send(self, samples, bed="anna"):
        for chunk in chunks(samples, 100):
            payload = json.dumps([as_json(sample) for sample in chunk]).encode()
            self.ward.receive(Message(f"bedside/{bed}/in", payload, chunk[-1].time_s))

    async def save(self):
        await self.ward.sweep()
        for watch in self.ward._watches.values():
            await watch._outbox.emptied()
        await self.delivery.stored()
        await self.delivery.settled(60)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        self.delivery.cancel()
        self.journal.close()


@pytest.fixture
def fed(monkeypatch):
    """The bed of each message that reaches the core."""
    beds, feed = [], Bed.feed

    def noting(bed, *args):
        beds.append(bed.name)
        return feed(bed, *args)

    monkeypatch.setattr(Bed, "feed", noting)
    return beds


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-200])


def in_journal(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as db, db:
        db.execute(statement)


MISHAPS = {
    "none": lambda folder: None,
    "torn": lambda folder: cut_short(snapshot_path(folder, "anna")),
    "empty": lambda folder: snapshot_path(folder, "anna").write_bytes(b""),
    "deleted": lambda folder: shutil.rmtree(folder / "snapshots"),
    "events lost": lambda folder: cut_short(next(folder.glob("nights/*/*/events.jsonl"))),
    "folder deleted": lambda folder: shutil.rmtree(folder / "nights"),
    "another journal": lambda folder: in_journal(
        folder, "UPDATE messages SET arrived_s = arrived_s + 1"
    ),
    "another version": lambda folder: None,
}


@pytest.mark.parametrize("mishap", MISHAPS)
async def test_only_a_sound_snapshot_is_used_and_the_night_is_the_same(
    mishap, tmp_path, fed, monkeypatch
):
    samples = night()
    async with Life(tmp_path) as life:
        life.send(samples[:1500])
        await life.save()
        life.send(samples[1500:1700])
    MISHAPS[mishap](tmp_path)
    if mishap == "another version":
        monkeypatch.setattr("bedside.pipeline.__version__", "99")
    fed.clear()
    async with Life(tmp_path) as life:
        await life.ward.recover()
        assert len(fed) == (2 if mishap == "none" else 17)
        life.send([*samples[1700:], Sample(END["time"], {"night": "end"})])
        await life.save()
    assert_as_unbroken(*ended_nights(tmp_path), samples)
    assert not snapshot_path(tmp_path, "anna").exists()


async def test_changed_settings_score_the_open_night_again(tmp_path, fed):
    async with Life(tmp_path) as life:
        life.send(night(900))
        await life.save()
    messages = len(fed)
    async with Life(tmp_path, staging={"method": "trend"}) as life:
        await life.ward.recover()
    assert len(fed) == 2 * messages


async def test_a_device_remembers_its_messages_across_a_snapshot(tmp_path):
    devices = [{"bed": "anna", "preset": "polar-sensor-logger"}]

    def send(life, seconds):
        for s in seconds:
            content = {
                "timeStamp": (START + s + s % 3 / 4) * 1000,
                "hr": 60 + s % 7,
                "rr": [980 + s % 5 * 10],
            }
            life.ward.receive(Message("psl/hr", json.dumps(content).encode(), START + s))

    for folder, parts in (("whole", [range(600)]), ("broken", [range(300), range(295, 600)])):
        (tmp_path / folder).mkdir()
        for part in parts:
            async with Life(tmp_path / folder, devices=devices) as life:
                await life.ward.recover()
                send(life, part)
                if part.stop == 600:
                    life.send([Sample(START + 600, {"night": "end"})])
                await life.save()
            assert snapshot_path(tmp_path / folder, "anna").exists() == (part.stop == 300)
    (whole,), (broken,) = (ended_nights(tmp_path / name) for name in ("whole", "broken"))
    assert (broken.events, broken.table("hypnogram")) == (whole.events, whole.table("hypnogram"))


async def test_a_damaged_checkpoint_gives_way_to_the_journal(tmp_path):
    first, second = night(900), night(900, START + 20 * HOUR)
    async with Life(tmp_path) as life:
        life.send([*first, *second[:300]])
        await life.save()
    in_journal(tmp_path, "UPDATE checkpoints SET state = CAST(x'7bff' AS TEXT)")
    assert not snapshot_path(tmp_path, "anna").exists()
    filed = {path: path.stat().st_mtime_ns for path in ended_nights(tmp_path)[0].path.iterdir()}
    async with Life(tmp_path) as life:
        await life.ward.recover()
        life.send([*second[300:], Sample(second[-1].time_s, {"night": "end"})])
        await life.save()
    assert_as_unbroken(ended_nights(tmp_path)[1], second)
    assert {path: path.stat().st_mtime_ns for path in filed} == filed


@pytest.mark.parametrize("new", [3, 1500])
async def test_a_bed_with_new_messages_comes_back_first_and_loses_none(tmp_path, fed, new):
    samples = night()
    async with Life(tmp_path) as life:
        for bed in ["anna", *map(str, range(12))]:
            life.send(samples[:200], bed)
    fed.clear()
    async with Life(tmp_path) as life:
        for sample in samples[200 : 200 + new]:
            life.send([sample])
        await life.ward.recover()
        assert fed[: 2 + new] == ["anna"] * (2 + new)
        assert len(fed) == 2 * 13 + new
        life.send([*samples[200 + new :], Sample(END["time"], {"night": "end"})])
        await life.save()
    assert_as_unbroken(*ended_nights(tmp_path), samples)


async def test_of_the_beds_with_new_messages_one_whose_legs_move_is_the_first(tmp_path):
    beds = ["anna", *map(str, range(20))]
    async with Life(tmp_path) as life:
        for bed in beds:
            life.send(night(60), bed)
    async with Life(tmp_path) as life:
        for bed in reversed(beds):
            life.send([Sample(START + 60, {"leg_left": 9.0 * (bed == "anna")})], bed)
        await life.ward.recover()
        assert "anna" in list(life.ward._watches)[:8]


async def test_a_final_pass_holds_up_its_own_bed_alone(tmp_path, monkeypatch):
    may_run, run = threading.Event(), FinalPass.run
    monkeypatch.setattr(FinalPass, "run", lambda self: may_run.wait(60) and run(self))
    async with Life(tmp_path) as life:
        life.send([*night(60), Sample(START + 60, {"night": "end"})], "ben")
        life.send(night(300, START + 20 * HOUR), "ben")
        life.send(night(300))
        while not any(notice.type == "alert" for notice in life.heard.notices):
            await asyncio.sleep(0.01)
        assert not [
            n
            for n in life.heard.notices
            if n.type == "night_ended" or (n.bed == "ben" and n.type == "alert")
        ]
        may_run.set()
        await life.save()
        await life.delivery.sent(60)
    told = [
        n.type
        for n in life.heard.notices
        if n.bed == "ben" and n.type.startswith(("night", "alert"))
    ]
    assert told == ["night_started", "night_ended", "night_started", "alert"]


async def test_after_a_failed_final_pass_later_nights_are_saved_again(tmp_path, monkeypatch):
    async with Life(tmp_path) as life:
        for day, run in enumerate([lambda self: 1 / 0, FinalPass.run]):
            monkeypatch.setattr(FinalPass, "run", run)
            start_s = START + day * 24 * HOUR
            life.send([*night(300, start_s), Sample(start_s + 300, {"night": "end"})])
            await life.save()
            assert list(life.journal.checkpoint_ids()) == ["anna"] * day
        assert life.ward.unfiled == []
    assert "monitor_fault" in [notice.body.get("reason") for notice in life.heard.notices]


async def test_beds_that_are_not_back_yet_keep_no_new_one_out(tmp_path):
    async with Life(tmp_path) as life:
        life.send(night(60), "anna")
    async with Life(tmp_path, limits={"beds": 1}) as life:
        life.send(night(60), "ben")
        assert life.journal.last_ids.keys() == {"anna", "ben"}


def test_a_killed_monitor_goes_on_from_its_snapshot_and_delete_removes_it(monitor, cli):
    running, samples = monitor(), night()
    snapshots = Snapshots(Settings(data_dir=running.data_dir))
    with Client(running.port) as client:
        publish(client, "anna", samples[:100])
        publish(client, "anna", samples[100:1500], size=1400)
    # There may be an earlier one, which holds only while the journal has the first message.
    wait_for(lambda: (saved := snapshots.load("anna")) and saved.after_id == 2)
    running.kill()
    in_journal(running.data_dir, "DELETE FROM messages WHERE id = 1")  # it must not be needed
    shutil.copytree(running.data_dir, running.data_dir.with_name("copy"))
    running.start()
    with Client(running.port) as client:
        publish(client, "anna", samples[100:])
        client.publish("bedside/anna/in", END)
    assert_as_unbroken(running.night("anna"), samples)
    assert cli("delete", "anna", "--yes", "--data-dir", "copy").code == 0
    assert not list(running.data_dir.with_name("copy").glob("snapshots/*"))
