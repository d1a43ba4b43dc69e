"""Phone alerts, against a server on loopback."""

import asyncio
import contextlib
import json
import logging
import re
import socket
import subprocess
import sys
import time
from datetime import UTC

import pytest

from bedside.cli import alert as command
from bedside.settings import load_settings
from detectors.errors import BedsideError
from detectors.events import Alert, NightStarted
from detectors.results import Notice
from sinks.notify import NotifySettings, services
from sinks.targets import targets_of
from stream.broker.server import free_port
from tests.made_up import night, publish
from tests.processes import Client, wait_for
from tests.stream.devices.stand_ins import http, serving, until

SECRET = "s3cr3tT0ken"


def alert(time_s=90, message="Legs moved.", disturb=True):
    event = Alert(time_s=time_s, reason="sensor_lost", message=message, disturb=disturb)
    return Notice.of(event, "anna", "night", UTC)


class Phone:
    """A notification service. `status` is what it answers; None, and it does not."""

    def __init__(self, status="200 OK"):
        self.status, self.bodies = status, []

    async def behave(self, number, reader, writer):
        head = await reader.readuntil(b"\r\n\r\n")
        length = int(re.search(rb"(?i)content-length: (\d+)", head)[1])
        self.bodies.append(json.loads(await reader.readexactly(length)))
        await until(lambda: self.status, limit_s=120)
        writer.write(http(f'{{"path": "{SECRET}"}}'.encode(), self.status))

    @contextlib.asynccontextmanager
    async def url(self, scheme="json", query=""):
        async with serving(self.behave) as host:
            yield f"{scheme}://{host}/{SECRET}{query}"


def test_it_wants_only_alerts_that_may_disturb():
    (sink,) = services(NotifySettings(urls=["json://127.0.0.1:1/a"]))
    started = Notice.of(NightStarted(time_s=0, reason="mark"), "anna", "night", UTC)
    assert [sink.wants(n) for n in (alert(), alert(disturb=False), started)] == [1, 0, 0]
    assert not services(NotifySettings())


def test_without_urls_apprise_is_not_imported():
    code = "from sinks.notify import *; import sys; services(NotifySettings()); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "sinks.notify" in modules and "apprise" not in modules


async def test_the_message_stays_text():
    text = r"<b>a</b> *b* :smile: \n {c}"
    hook, ntfy, page = Phone(), Phone(), Phone()
    async with hook.url() as a, ntfy.url("ntfy") as b, page.url(query="?format=html") as c:
        for service in services(NotifySettings(urls=[a, b, c])):
            await service.handle(alert(message=text))
    for [body] in (hook.bodies, ntfy.bodies):
        assert (body["title"], body["message"]) == ("bedside: anna", f"00:01 {text}")
    assert "&lt;b&gt;" in page.bodies[0]["message"]


async def test_a_retry_goes_only_to_the_url_that_failed_and_no_url_is_shown(caplog, capfd):
    caplog.set_level(1)
    good, bad = Phone(), Phone("500 Oops")
    async with bad.url() as first, good.url() as second:
        settings = NotifySettings(urls=[first, second, second])
        failing, working = services(settings)
        await working.handle(alert())
        with pytest.raises(BedsideError, match=r"^JSON \(notify.urls, URL 1\) could not") as caught:
            await failing.handle(alert())
        bad.status = "200 OK"
        for service in (failing, working):
            await service.handle(alert())
    assert (len(good.bodies), len(bad.bodies)) == (1, 2)
    logging.getLogger("bedside").debug("the log is being read")
    shown = f"{caught.value!r} {settings!r} {settings.model_dump_json()} {caplog.text}"
    assert "is being read" in shown and SECRET not in shown + "".join(capfd.readouterr())


async def test_a_server_that_hangs_holds_one_thread_and_no_other_url():
    good, stuck = Phone(), Phone(None)
    async with stuck.url(query="?rto=100") as first, good.url() as second:
        slow, other = services(NotifySettings(urls=[first, second]), timeout_s=0.5)
        for _ in range(2):
            with pytest.raises(BedsideError, match=r"URL 1\) does not answer"):
                await slow.handle(alert())
        with contextlib.suppress(BedsideError):  # a busy machine may miss the short timeout
            await other.handle(alert())
        await until(lambda: good.bodies)
        stuck.status = "200 OK"  # it was only slow, and must not get the alert twice
        for _ in range(500):
            with contextlib.suppress(BedsideError):
                await slow.handle(alert())
                break
            await asyncio.sleep(0.02)
        await slow.handle(alert())
    assert (len(good.bodies), len(stuck.bodies)) == (1, 1)


@pytest.mark.parametrize(
    "url",
    ["", SECRET, f"nosuch://{SECRET}", "json://", f"json://127.0.0.1/a json://127.0.0.1/{SECRET}"],
)
def test_a_bad_url_is_refused_by_its_place_alone(url, caplog, capfd):
    caplog.set_level(1)
    with pytest.raises(BedsideError, match=r"notify\.urls, URL 2 is not") as caught:
        services(NotifySettings(urls=["json://127.0.0.1:1/a", url]))
    assert SECRET not in f"{caught.value}{caplog.text}{capfd.readouterr()}"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read"),
        (b"\xff\xfe\0", "not a UTF-8"),
        (b"#" * 70_000, "too large"),
        (b"# mine\r\n\r\nnonsense\r\n", "urls_file, line 3"),
        (b"# none yet\n", "has no URL"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_of_urls(tmp_path, content, message):
    if content:
        (tmp_path / "urls").write_bytes(content)
    with pytest.raises(BedsideError, match=message):
        services(NotifySettings(urls_file=str(tmp_path / "urls")))


@pytest.mark.parametrize(
    "line", ['url = "{}"', 'urls_file = "{}"', 'urls_file = ["{}"]', 'urls = [["{}"]]']
)
def test_a_misplaced_url_is_not_quoted(tmp_path, line):
    (tmp_path / "config.toml").write_text("[notify]\n" + line.format(f"json://{SECRET}"))
    with pytest.raises(BedsideError, match="urls") as caught:
        load_settings(tmp_path / "config.toml")
    assert SECRET not in str(caught.value)


async def test_test_alert_takes_urls_from_the_environment_and_a_file(cli, tmp_path):
    phone, dead = Phone(), f"json://127.0.0.1:{free_port()}/{SECRET}"
    async with phone.url() as url:
        (tmp_path / "urls").write_text(f"\ufeff{url}\r\n", encoding="utf-8")
        (tmp_path / "config.toml").write_text('[notify]\nurls_file = "urls"')
        fine = await asyncio.to_thread(cli, "test-alert")
        mixed = await asyncio.to_thread(cli, "test-alert", env={"BEDSIDE_NOTIFY__URLS": dead})
    assert fine == (0, "Sent to JSON (notify.urls_file, line 1)\n", "")
    assert (mixed.code, mixed.out) == (2, fine.out)
    assert "URL 1) could not be reached" in mixed.err and SECRET not in mixed.err
    assert len(phone.bodies) == 2 and "This is a test" in phone.bodies[0]["message"]


def test_a_target_that_refuses_costs_the_other_no_second_ring_and_no_later_alert(monitor, phone):
    running = monitor(config=f'notify.urls = ["ntfy://{phone.host}/{SECRET}/refused"]')

    def rings(topic):
        return [body["message"] for body in phone.bodies if body["topic"] == topic]

    with Client(running.port) as client:
        publish(client, "anna", night(1500))
    wait_for(lambda: len(rings("refused")) >= 3 and len(rings(SECRET)) >= 2)
    assert len(rings(SECRET)) == len(set(rings(SECRET))) == 2
    assert "ntfy (notify.urls, URL 1, target 1) could not" in running.log


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("tgram://123456789:abcdefg_hijklmnop/111/222/333", 3),
        (f"pover://{'u' * 30}@{'t' * 30}/phone/tablet", 1),  # one request reaches both
        ("slack://T1JJ3T3L2/A1BRTD4JD/TIiajkdnlazkcOXrIdevi7FQ/%23a/%23b", 2),
        ("mailto://anna:secret@example.org?to=ben@example.org,eva@example.org", 2),
    ],
)
def test_each_target_has_a_queue_of_its_own(url, count):
    assert [len(target.plugin) for target in targets_of(url, "here")] == [1] * count
    assert len({service.key for service in services(NotifySettings(urls=[url]))}) == count


@pytest.mark.parametrize("url", ["ntfy://nas.local", "ntfys://a:b@nas/", "ntfy://10.0.0.2:8080"])
def test_an_ntfy_url_with_no_topic_is_refused(url):
    with pytest.raises(BedsideError, match=r"URL 1 names no ntfy topic.*ntfy://HOST/TOPIC"):
        services(NotifySettings(urls=[url]))


def test_a_name_that_is_taken_for_a_public_topic_is_said_to_be_one(monitor, monkeypatch, capfd):
    plain = ["ntfys://ntfy.sh/a", "https://ntfy.sh/b", "ntfy://nas.local/c"]
    assert not any(service.caution for service in services(NotifySettings(urls=plain)))
    monkeypatch.setenv("BEDSIDE_NOTIFY__URLS", "ntfy://homeserver")
    at_the_start, asked = monitor().log, []

    def no_network(host, *_):
        asked.append(host)
        raise socket.gaierror

    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(socket, "getaddrinfo", no_network)
    with pytest.raises(BedsideError, match="could not be reached"):
        command.alert()
    for said in (capfd.readouterr().err, at_the_start):
        assert "sends to the PUBLIC server ntfy.sh" in said and "homeserver" not in said
    assert asked == ["ntfy.sh"]


def test_test_alert_with_no_url_says_where_to_put_one(cli):
    result = cli("test-alert")
    assert result.code == 2 and "[notify]" in result.err


@pytest.fixture
def dead_port():
    """Bound and not listening, so that no other server can take it meanwhile."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


async def test_in_the_monitor_a_dead_url_holds_up_no_later_alert(monitor, dead_port):
    phone, dead = Phone(), f"json://127.0.0.1:{dead_port}/{SECRET}"
    start = int(time.time()) // 30 * 30 - 600
    # Twice: five kicks 20 s apart, then a long movement.
    counts = ([9, *[0] * 9] * 5 + [9] * 10 + [0] * 90) * 2
    async with phone.url() as url:
        running = await asyncio.to_thread(monitor, config=f'notify.urls = ["{dead}", "{url}"]')
        with Client(running.port) as client:
            rows = [{"time": start + 2 * i, "leg_left": count} for i, count in enumerate(counts)]
            client.publish("bedside/anna/in", rows)
        await until(lambda: len(phone.bodies) == 2 and "could not be reached" in running.log)
    assert phone.bodies[0]["message"] != phone.bodies[1]["message"]
    assert SECRET not in running.log + running.out_path.read_text()
