"""Ending a night and opening its report: the commands, and the dashboard's keys."""

import pytest

from detectors.samples import Sample
from stream.broker.server import free_port
from tests.made_up import HOUR, START, Run, night, publish, write_recording
from tests.processes import Client, ended_nights, wait_for

DAY = 24 * HOUR


def begin(port, *beds):
    with Client(port, "bedside/+/events/night_started") as client:
        for bed in beds:
            publish(client, bed, night(1200))
        wait_for(lambda: len(client.heard) == len(beds))


@pytest.mark.parametrize("own_broker", [False, True])
def test_with_one_bed_no_command_needs_its_name(cli, monitor, request, own_broker):
    broker = ("--broker", request.getfixturevalue("mosquitto")().url) if own_broker else ()
    running = monitor(*broker)
    there = ("--data-dir", running.data_dir)
    assert "No night is open" in cli("end", *there).err
    assert "There is no report" in cli("report", *there).err
    begin(running.port, "anna")
    ended = cli("end", *there)  # it finds the broker that the monitor's flags chose
    report = running.night("anna").path / "report.html"
    assert (ended.code, ended.out.splitlines()[1:]) == (0, [str(report)])
    assert ended.out.startswith("Ended anna's night: 20 min in bed")
    assert cli("report", *there).out == f"{report}\n"
    assert cli("export", "--out", "raw.jsonl", *there).code == 0
    running.stop()
    assert "No monitor is running" in cli("end", *(broker or ("--port", running.port))).err
    assert cli("delete", "--yes", *there).out == "Deleted anna\n"


def test_with_several_beds_it_asks_which_and_ends_only_that(cli, monitor):
    running = monitor()
    begin(running.port, "anna", "ben")
    there = ("--data-dir", running.data_dir)
    assert (
        cli("end", *there).err
        == "bedside: Say which bed you mean, right after the command: anna, ben.\n"
    )
    assert "zoe has no open night. These have: anna, ben." in cli("end", "zoe", *there).err
    assert "not a bed name" in cli("end", "#", *there).err
    assert cli("end", "ben", *there).code == 0
    assert [each.summary["bed"] for each in ended_nights(running.data_dir)] == ["ben"]
    assert "Ended anna's" in cli("end", *there).out
    for command in (
        ("report",),
        ("export", "--out", "a.jsonl"),
        ("delete", "--yes"),
        ("correct", "--undo"),
    ):
        assert (
            "Say which bed you mean, right after the command: anna, ben."
            in cli(*command, *there).err
        )
    assert "/anna/" in cli("report", "anna", *there).out
    assert "zoe has no report" in cli("report", "zoe", *there).err


def test_the_report_is_the_latest_nights_and_opens_on_a_desktop(cli, programs, tmp_path):
    for name, samples in (
        ("latest", night(HOUR, START + DAY)),
        ("earlier", night(HOUR)),
        ("strap-taken-off", night(120, START + DAY + HOUR + 1)),
    ):
        recording = write_recording(tmp_path / f"{name}.jsonl", samples)
        assert cli("analyze", recording, "--bed", "Zoë 1", "--out", "out").code == 0
    assert len(ended_nights(tmp_path / "out")) == 3
    report, calls = (
        tmp_path / "out/nights/Zoë 1/2025-12-22_230000/report.html",
        programs("xdg-open"),
    )
    assert (cli("report", "--data-dir", "out").out, calls()) == (f"{report}\n", [])
    assert (
        cli("report", "--data-dir", "out", env={"DISPLAY": ":0", "BROWSER": "xdg-open"}).code == 0
    )
    assert wait_for(calls) == [f"xdg-open {report.as_uri()}"]


@pytest.mark.parametrize(
    ("hours", "turns_every_s", "nights"), [(0.5, HOUR, 1), (5, HOUR, 1), (5, 600, 2)]
)
def test_ankles_that_are_left_running_after_the_end_make_no_night(hours, turns_every_s, nights):
    after = [
        Sample(START + HOUR + second, {"leg_left": 9.0 * (second % turns_every_s == 20)})
        for second in range(2, int(hours * HOUR), 2)
    ]
    run = Run().feed([*night(HOUR), Sample(START + HOUR, {"night": "end"})]).feed(after).finish()
    assert len(run.nights) == nights


def test_the_dashboard_says_what_to_do_and_has_keys(terminal, tmp_path):
    board = terminal("run", "--port", port := free_port(), "--data-dir", tmp_path)
    board.sees("run `bedside setup`")
    board.sees("● .*e: end night  r: report")
    board.press("e")
    board.sees("No night is open")
    begin(port, "anna", "ben")
    board.sees("2 beds")
    board.press("e")
    board.sees("End the night of anna")
    board.press("n")
    board.sees("e: end night")
    board.press("e\t")
    board.sees("End the night of ben")
    board.press("yr\t\r")  # the report is waited for
    board.sees("ben/2025-12-21_230000/report.html")
    assert [each.summary["bed"] for each in ended_nights(tmp_path)] == ["ben"]
    board.press("\x03")
    assert board.ended() == 0
