"""Passwords and TLS."""

import shutil
import subprocess

import aiomqtt
import psutil
import pytest

from tests.made_up import night, publish
from tests.processes import Client, is_listening

SECRET = "s3cr3t-of-the-night"


def one_message(result):
    assert (result.code, len(result.err.splitlines())) == (2, 1), result.err
    assert SECRET not in result.err
    return result.err


@pytest.mark.parametrize(
    "address",
    ["localhost", "http://localhost", "mqtt://", "mqtt://localhost:port", f"mqtt://a:{SECRET}@:1"],
)
def test_a_bad_address_gets_one_message(address, cli):
    assert "mqtt://localhost:1883" in one_message(cli("run", "--broker", address))


def test_the_built_in_broker_listens_on_loopback_alone(monitor):
    running = monitor()
    sockets = psutil.Process(running.process.pid).net_connections()
    assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == ["127.0.0.1"]


def test_it_serves_the_network_only_with_a_password(cli):
    result = cli("run", env={"BEDSIDE_BROKER__LISTEN": "0.0.0.0"})
    assert "only with a password" in one_message(result)


async def test_it_refuses_a_wrong_password(monitor):
    running = monitor(env={"BEDSIDE_BROKER__PASSWORD": SECRET})
    for name, password in [(None, None), ("bedside", None), ("bedside", "no"), ("other", SECRET)]:
        with pytest.raises(aiomqtt.MqttCodeError, match=r"(?i)not authorized"):
            async with aiomqtt.Client("127.0.0.1", running.port, username=name, password=password):
                pass
    with Client(running.port, login=("bedside", SECRET)) as client:
        publish(client, "anna", night(120))
    assert running.stop() == 0
    assert list(running.data_dir.glob("nights/anna/*/summary.json"))
    files = [*(p for p in running.data_dir.rglob("*") if p.is_file()), running.log_path]
    assert not [file for file in files if SECRET.encode() in file.read_bytes()]


async def test_it_speaks_websocket_where_asked(monitor, unused_tcp_port):
    running = monitor(config=f"[broker]\nwebsocket_port = {unused_tcp_port}")
    async with aiomqtt.Client("127.0.0.1", unused_tcp_port, transport="websockets") as client:
        await client.publish("bedside/anna/in/heart_rate", "58", qos=1)
    assert running.stop() == 0
    assert (running.data_dir / "nights/anna").is_dir()


def test_an_outside_broker_with_tls_and_a_password(mosquitto, monitor, cli, tmp_path):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("needs openssl and mosquitto_passwd")
    cert, key, users, secret = (tmp_path / name for name in ("cert", "key", "users", "secret"))
    make = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    )
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([*make.split(), *extras], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "bedside", SECRET], check=True)
    secret.write_text(SECRET + "\n")
    broker = mosquitto(f"certfile {cert}", f"keyfile {key}", f"password_file {users}")
    url = f"mqtts://127.0.0.1:{broker.port}"

    assert "not trusted" in one_message(cli("run", "--broker", url))
    wrong = {"BEDSIDE_BROKER__CA_FILE": str(cert), "BEDSIDE_BROKER__PASSWORD": SECRET + "x"}
    assert "refused the login" in one_message(cli("run", "--broker", url, env=wrong))
    running = monitor(
        "--broker", url, config=f"[broker]\nca_file = '{cert}'\npassword_file = '{secret}'"
    )
    assert f"Listening on {url}" in running.log


def test_replay_with_no_broker_says_so(cli, tmp_path, unused_tcp_port):
    (tmp_path / "night.csv").write_text("time,heart_rate\n0,60\n")
    assert not is_listening(unused_tcp_port)
    result = cli("replay", "night.csv", "--broker", f"mqtt://127.0.0.1:{unused_tcp_port}")
    assert "No broker answers" in one_message(result)
