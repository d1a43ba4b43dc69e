"""Who may reach the page, and where it listens."""

import http.client
import socket
from contextlib import ExitStack, suppress
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.exceptions import InvalidStatus

from bedside.addresses import own_name
from bedside.settings import settings_from
from bedside.web.guessing import Guesses
from bedside.web.server import MAX_CONNECTIONS
from bedside.web.settings import USUAL_PORT
from detectors.errors import BedsideError
from stream.broker.server import free_port
from tests.bedside.web.conftest import Web
from tests.made_up import night
from tests.processes import PATIENCE_S, wait_for

BEAT = {"json": {"heart_rate": 58}}
PASSWORD = "correct horse"
LOCKED = f'[web]\npassword = "{PASSWORD}"\nhosts = ["Sleep.example.org"]'
BEARER = {"Authorization": f"Bearer {PASSWORD}"}


def refusal_of_a_socket(site, **options):
    with pytest.raises(InvalidStatus) as refused, site.socket(**options):
        pass
    return refused.value.response.status_code


def test_no_other_site_can_read_or_feed_it(web):
    site = web()
    own = f"127.0.0.1:{site.port}"
    for host in (f"localhost:{site.port}", f"[::1]:{site.port}", own):
        assert site.get("/", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    strangers = [
        *({"Host": host} for host in ("example.org", "localhost.example.org", "10.1.2.3", "")),
        *({"Host": host} for host in (f"{own}@example.org", "0.0.0.0", f"{own_name()}.local")),
        {"Host": "example.org", "Origin": "http://example.org"},
        *({"Origin": origin} for origin in ("http://example.org", "null", "http://127.0.0.1:1")),
        {"Origin": f"http://{own}.example.org"},
        {"X-Forwarded-For": "10.1.2.3"},
    ]
    for headers in strangers:
        for path in ("/", "/api/beds", "/health", "/nights", "/static/live.js"):
            assert site.get(path, headers=headers).status_code in (400, 403), headers
        assert site.post("/in/anna", headers=headers, **BEAT).status_code in (400, 403), headers
    assert refusal_of_a_socket(site, origin="http://example.org") == 403
    assert site.get("/api/beds").json() == []
    for answer in map(site.get, ("/", "/nights", "/api/beds", "/nowhere")):
        policy = answer.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "Access-Control-Allow-Origin" not in answer.headers


def test_with_a_password_only_the_health_is_open(web):
    site = web(config=LOCKED)
    site.send("anna", night(60), headers=BEARER)
    for path in (
        "/",
        "/api/beds",
        "/nights/anna",
        "/nights/anna/doctor",
        "/nights/anna/x/report.html",
        "/static/..%2F",
    ):
        assert site.get(path).status_code == 401, path
    for path in ("/in/anna", "/beds/anna/night", "/nights/anna/note", "/nights/anna/rating"):
        assert site.post(path, **BEAT).status_code == 401, path
    assert refusal_of_a_socket(site) == 401
    assert site.get(f"/api/beds?password={PASSWORD}").status_code == 401
    assert "anna" not in site.get("/health").text and site.get("/health").status_code == 200
    assert site.post(f"/in/anna?password={PASSWORD}", **BEAT).status_code == 200
    assert site.post("/in/anna", auth=("anybody", PASSWORD), **BEAT).status_code == 200
    for host in ("sleep.example.org", f"{own_name()}.local:{site.port}"):
        assert site.get("/api/beds", headers=BEARER | {"Host": host}).status_code == 200
    assert site.get("/api/beds", headers=BEARER | {"Host": "example.org"}).status_code == 400

    behind_tls = {"Host": "sleep.example.org", "Origin": "https://sleep.example.org"}
    form = {"password": PASSWORD.replace(" ", "\xa0"), "then": "//example.org"}
    login = site.post("/login", data=form, headers=behind_tls)
    assert login.headers["Location"] == "/" and "Secure" in login.headers["Set-Cookie"]
    cookie = {"Cookie": login.headers["Set-Cookie"].partition(";")[0]}
    assert site.get("/api/beds", headers=cookie).status_code == 200
    assert site.get("/api/beds", headers={"Cookie": cookie["Cookie"][:-1] + "é"}).status_code == 401

    guesses = [site.post("/login", data={"password": f"guess {n}"}) for n in range(8)]
    assert [each.status_code for each in guesses[:5]] == [401] * 5
    assert 429 in [each.status_code for each in guesses[5:]]
    # The phone that is logged in, and the sensor, go on.
    assert site.get("/api/beds", headers=cookie).status_code == 200
    assert site.post("/in/anna", headers=BEARER, **BEAT).status_code == 200
    guesses = [site.post("/in/anna", auth=("", f"guess {n}"), **BEAT) for n in range(8)]
    assert 429 in [each.status_code for each in guesses]
    site.monitor.stop()
    assert "a wrong password from 127.0.0.1" in site.monitor.log
    assert PASSWORD not in site.monitor.log and "guess" not in site.monitor.log
    stored = (path for path in site.monitor.data_dir.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in path.read_bytes() for path in stored)


@given(st.integers(), st.integers(1, 300))
def test_guessers_get_few_tries_and_lock_out_nobody_who_knows_the_password(seed, guessers):
    guesses, now_s, tried, random = Guesses(), 0.0, [], Random(seed)
    guesses.was_right("sensor")
    for _ in range(300):
        who, now_s = random.randrange(guessers), now_s + random.choice([0, 0, 0.1, 0.7])
        if not guesses.wait_s(who, now_s):
            guesses.was_wrong(who, now_s)
            tried.append(who)
        assert guesses.wait_s("sensor", now_s) == 0
        assert guesses.wait_s(who, now_s + 10.001) == 0
        assert tried.count(who) <= 5 + now_s / 10 + 1e-6 and len(tried) <= 50 + now_s + 1e-6
    assert len(tried) >= 5


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('listen = "0.0.0.0"', "only with a password"),
        ('listen = "::"', "only with a password"),
        ('hosts = ["sleep.example.org"]', "only with a password"),
        ('listen = "bedroom.local"', "must be an IP address"),
        ('hosts = ["https://sleep.example.org"]', "names alone"),
        ("password = 1234", "web.password"),
    ],
)
def test_settings_that_would_open_it_or_cannot_work(line, words, monkeypatch):
    monkeypatch.delenv("BEDSIDE_WEB_PORT")
    with pytest.raises(BedsideError, match=words) as refused:
        settings_from(f"[web]\n{line}", None)
    assert "1234" not in str(refused.value)


def test_the_usual_port_may_be_taken_but_not_a_chosen_one(monitor, cli, monkeypatch, tmp_path):
    monkeypatch.delenv("BEDSIDE_WEB_PORT")
    with ExitStack() as squatters:
        with suppress(OSError):  # it is taken already
            squatters.enter_context(socket.create_server(("127.0.0.1", USUAL_PORT)))
        first, second = (Web(monitor(data_dir=tmp_path / name)) for name in "ab")
        assert len({USUAL_PORT, first.port, second.port}) == 3
        assert first.url.startswith("http://127.0.0.1:") and second.get("/health").ok
        chosen = squatters.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
        refused = cli("run", "--web-port", chosen, "--port", free_port())
    assert refused.code == 2 and f"port {chosen} (Address already in use)" in refused.err
    assert "built-in broker's" in cli("run", "--web-port", chosen, "--port", chosen).err
    assert "web page" not in monitor("--web-port", 0, data_dir=tmp_path / "c").log


def test_a_chosen_port_that_has_worked_is_waited_for(web):
    site = web()
    site.monitor.stop()
    with socket.create_server(("127.0.0.1", site.port)):
        site.monitor.start()
        assert "Trying again" in site.monitor.log
    wait_for(lambda: site.monitor.log.count("The web page is at") == 2)
    assert site.get("/health").ok


def test_clients_that_hang_keep_nobody_out_and_do_not_hold_up_the_stop(web):
    site = web()
    with ExitStack() as stack:
        deaf = stack.enter_context(site.socket())
        deaf.recv(PATIENCE_S)  # and never answers
        idle = [
            stack.enter_context(socket.create_connection(("127.0.0.1", site.port), PATIENCE_S))
            for _ in range(MAX_CONNECTIONS + 20)
        ]
        for _ in range(20):
            half = http.client.HTTPConnection("127.0.0.1", site.port)
            stack.callback(half.close)
            half.request("POST", "/in/anna", b" " * 200_000, {"Content-Length": "300000"})
        site.send("anna", night(6000))
        site.state("anna", lambda state: state["plm"]["series"])
        assert idle[0].recv(1) == b""
        with pytest.raises(TimeoutError):
            deaf.recv(0)  # nothing has been queued for it
        assert site.monitor.stop() == 0
    assert "Traceback" not in site.monitor.log
