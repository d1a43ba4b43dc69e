import json

import pytest
import requests
from websockets.sync.client import connect

from stream.broker.server import free_port
from stream.replay import as_json
from tests.browser import words_in
from tests.made_up import chunks
from tests.processes import PATIENCE_S, wait_for


class Web:
    """A monitor, as a program reaches it by HTTP."""

    def __init__(self, monitor):
        self.monitor = monitor
        self.url = monitor.page
        self.port = int(self.url.rpartition(":")[2])

    def get(self, path, **options):
        return self.ask("GET", path, **options)

    def post(self, path, **options):
        return self.ask("POST", path, **options)

    def ask(self, method, path, **options):
        with requests.Session() as session:
            session.trust_env = False
            options = {"allow_redirects": False, "timeout": PATIENCE_S, **options}
            return session.request(method, self.url + path, **options)

    def send(self, bed, samples, **options):
        for chunk in chunks(samples, 5000):
            answer = self.post(f"/in/{bed}", json=list(map(as_json, chunk)), **options)
            assert answer.status_code == 200, answer.text

    def state(self, bed, is_ready=bool):
        def found():
            return [s for s in self.get("/api/beds").json() if s["bed"] == bed and is_ready(s)]

        return wait_for(found, f"{bed}'s state")[0]

    def socket(self, **options):
        return connect(f"ws://127.0.0.1:{self.port}/live", proxy=None, max_size=None, **options)

    def shown(self):
        """The words in each part of the live page."""
        with self.socket() as socket:
            parts = json.loads(socket.recv(PATIENCE_S))["parts"]
        return {name: words_in(html) for name, html in parts.items()}


@pytest.fixture
def web(monitor):
    def start(*args, **options):
        return Web(monitor("--web-port", free_port(), *args, **options))

    return start
