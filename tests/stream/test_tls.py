"""TLS with an authority made at home, on this Python and on the one that NEWEST_PYTHON names."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.processes import ROOT

CONNECT = """
import asyncio, sys
from detectors.errors import BedsideError
from stream.connection import connect
from stream.settings import BrokerSettings

async def main():
    for url, ca_file in zip(sys.argv[1::2], sys.argv[2::2]):
        try:
            async with connect(BrokerSettings(url=url, ca_file=ca_file)):
                print("connected")
        except BedsideError as error:
            print(error)

asyncio.run(main())
"""


def openssl(folder, words):
    subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)


@pytest.mark.parametrize("which", ["this", "newest"])
def test_a_home_made_authority_connects_and_each_fault_is_named(which, mosquitto, tmp_path):
    python = sys.executable if which == "this" else os.environ.get("NEWEST_PYTHON")
    if not (python and shutil.which("openssl")):
        pytest.skip(
            "needs openssl, and NEWEST_PYTHON: Python 3.13 or later, with aiomqtt, pydantic"
        )
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for name in ("ca", "other"):  # as Mosquitto's manual makes it: with no key usage
        openssl(tmp_path, f"req -x509 {key} -subj /CN={name} -keyout {name}.key -out {name}.crt")
    openssl(tmp_path, f"req {key} -subj /CN=localhost -keyout key -out request")
    ports = {}
    for name, days in (("good", 1), ("old", -1)):
        openssl(
            tmp_path, f"x509 -req -in request -CA ca.crt -CAkey ca.key -days {days} -out {name}"
        )
        files = f"certfile {tmp_path / name}", f"keyfile {tmp_path / 'key'}"
        ports[name] = mosquitto(*files, "allow_anonymous true").port
    cases = [
        (f"localhost:{ports['good']}", "ca.crt", "connected"),
        (f"localhost:{ports['good']}", "", "Set broker.ca_file"),
        (f"localhost:{ports['good']}", "other.crt", "not signed by other.crt"),
        (f"127.0.0.1:{ports['good']}", "ca.crt", "127.0.0.1 as a subjectAltName"),
        (f"localhost:{ports['old']}", "ca.crt", "this computer's clock"),
    ]
    words = [word for host, ca_file, _ in cases for word in (f"mqtts://{host}", ca_file)]
    env = {**os.environ, "PYTHONPATH": str(ROOT)}
    said = subprocess.check_output(
        [python, "-c", CONNECT, *words], cwd=tmp_path, env=env, text=True
    )
    for line, (*_, wanted) in zip(said.splitlines(), cases, strict=True):
        assert wanted in line
