"""A server on loopback that stands in for a notification service or a watchdog."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.bodies.append(body)
        self._answer(403 if body.get("topic") == "refused" else 200)

    def do_GET(self):
        self.server.fetched.append(self.path)
        self._answer(self.server.status)

    def _answer(self, status):
        self.send_response(status)
        self.end_headers()

    def log_message(self, *_):
        pass


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.bodies, self.fetched, self.status = [], [], 200
        self.host = f"127.0.0.1:{self.server_port}"
        self.url = f"json://{self.host}/secret"
        self.config = f'[notify]\nurls = ["{self.url}"]\n'
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def messages(self):
        return [body["message"] for body in self.bodies]
