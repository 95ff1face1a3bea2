import json
import os
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Mock(BaseHTTPRequestHandler):
    """A webhook, and as much of a Prefect server as gives its health and its version."""

    def do_GET(self):
        self.answer(self.server.version if self.path.endswith("/admin/version") else True)

    def do_POST(self):
        self.server.posted.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.answer(True)

    def answer(self, value):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps(value).encode())

    def log_message(self, *_):
        pass


@contextmanager
def _mock():
    with ThreadingHTTPServer(("127.0.0.1", 0), Mock) as server:
        server.posted, server.version, server.address = [], "3.1.0", f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def mock():
    with _mock() as server:
        yield server


@pytest.fixture(scope="module")
def webhook():
    with _mock() as server:
        yield server


@pytest.fixture(scope="session")
def as_user():
    """The environment of a user with that home folder, and with none of the developer's settings."""

    def as_user(home):
        own = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_", "WEAROUT_", "XDG_"))}
        homes = dict.fromkeys(("HOME", "USERPROFILE", "WIN_PD_OVERRIDE_LOCAL_APPDATA"), str(home))
        return own | homes | {"NO_PROXY": "127.0.0.1", "WEAROUT_QUIET_SECONDS": "0"}

    return as_user


@pytest.fixture
def prefect_here(monkeypatch, tmp_path):
    """For tests that import Prefect, which reads its settings then."""
    from wearout.flows import launch

    for name, value in {**launch._ENVIRONMENT, "PREFECT_HOME": str(tmp_path / "prefect")}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.chdir(tmp_path)
