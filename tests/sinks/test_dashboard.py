"""The dashboard, at many sizes and on a real terminal."""

import shutil
import subprocess
from dataclasses import replace
from datetime import UTC
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from detectors.results import Notice
from sinks.dashboard.screen import View, screen
from sinks.sink import MonitorStatus
from stream.broker.server import free_port
from tests.made_up import START, Run, night, publish, without
from tests.processes import BEDSIDE, Client, wait_for

STATUS = MonitorStatus("mqtt://127.0.0.1:1883", True, 1234, 0, None, ())


@cache
def in_a_series():
    run = Run().feed(without(night(1970), "leg_right", START + 1500, 1e10)).wait(0)
    return run.state(), [Notice.from_json(body) for body in run.events("alert")]


def lines(beds, alerts=(), status=STATUS, size=(80, 24)):
    return screen(View(beds, alerts, status, UTC), *size).plain.split("\n")


def test_one_bed_shows_everything_in_80_by_24():
    state, alerts = in_a_series()
    status = replace(STATUS, refused=3, last_refusal="bedside/anna/in: not JSON")
    text = "\n".join(lines([state], alerts, status))
    for wanted in (
        "anna",
        "23:32",
        "33 min recorded",
        "REM",
        "╵23:00",
        f"heart  {state.readings['heart_rate']:.0f} /min",
        "breath –",
        f"{state.legs.index:.1f} /h",
        "series running: 6",
        "left",
        "○ right silent",
        "No usable right leg readings",
        "ended in a large movement",
        "3 skipped",
        "not JSON",
    ):
        assert wanted in text


def test_several_beds_get_a_row_each_and_those_in_trouble_stay_in_sight():
    state, _ = in_a_series()
    beds = [replace(state, bed=f"bed{n:02}", sensors={"heart_rate": "ok"}) for n in range(40)]
    assert sum(line.startswith(" bed0") for line in lines(beds[:5])) == 5
    shown = lines([*beds, replace(state, bed="zoe")])
    assert "○ leg_right" in next(line for line in shown if "zoe" in line)
    rows = sum("● ok" in line for line in shown) + 1
    assert f" and {41 - rows} more" in shown


def test_long_names_that_differ_at_the_end_can_be_told_apart():
    beds = [replace(in_a_series()[0], bed=f"north-wing-room-4-bed-{n}") for n in (1, 2)]
    assert " north-w…-4-bed-2  " in "".join(lines(beds))
    assert " north-wing-room-4-bed-2  " in "".join(lines(beds, size=(120, 24)))


@given(
    st.integers(1, 250),
    st.integers(1, 70),
    st.sampled_from([0, 1, 2, 50]),
    st.text(max_size=30),
    st.booleans(),
)
def test_it_fits_any_terminal_and_input_stays_text(width, height, count, text, idle):
    state, alerts = in_a_series()
    beds = [replace(Run().state() if idle else state, bed=f"{n}{text}") for n in range(count)]
    status = replace(STATUS, refused=1, last_refusal=f"\x1b[2J[red]{text}", faults=(text,))
    shown = lines(beds, alerts, status, (width, height))
    assert len(shown) == height
    assert all(cell_len(line) <= width and line.isprintable() for line in shown)


@pytest.mark.skipif(not shutil.which("tmux"), reason="needs tmux, as a terminal")
def test_on_a_terminal_it_follows_resizing_and_leaves_on_ctrl_c(tmp_path):
    def tmux(*args):
        command = ["tmux", "-u", "-f", "/dev/null", "-S", tmp_path / "s", *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path).stdout

    def shown():
        return tmux("capture-pane", "-p").splitlines()

    port = free_port()
    tmux(
        "new", "-d", "-x", 80, "-y", 24, f"{' '.join(BEDSIDE)} run --port {port}; echo left $?; cat"
    )
    try:
        wait_for(lambda: "●" in "".join(shown()[-1:]))
        with Client(port) as client:
            publish(client, "anna", night(600))
        wait_for(lambda: "ended in a large movement" in "".join(shown()))
        tmux("resize-window", "-x", 120, "-y", 40)
        wait_for(lambda: len(shown()[0]) == 119 and "messages" in shown()[-1])
        tmux("send-keys", "C-c")
        wait_for(lambda: "left 0" in "".join(shown()))
    finally:
        tmux("kill-server")
