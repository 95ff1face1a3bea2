"""Prefect's server, as a child process: `python -m wearout.flows.server PORT embedded|full`.

Only the full one has a scheduler and a UI. It stops when its standard input closes, and so
never outlives the run, however that ends.
"""

import os
import signal
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

HOST = "127.0.0.1"
# Ctrl-C, a service manager's request, and Windows' Ctrl-Break.
STOP_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGBREAK")]


def _serve(port: int, *, full: bool) -> None:
    # These reach the run too, which needs the server to record how it ended.
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    # On Windows, a library that loads while standard input is being read would wait for that read.
    parent = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open() as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    os.environ["PREFECT_UI_ENABLED"] = str(full)
    if full:
        os.environ["PREFECT_UI_API_URL"] = "/api"
        # Leases kept in memory die with the server, and a killed run would then hold its place for ever.
        os.environ.setdefault(
            "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE", "prefect.server.concurrency.lease_storage.filesystem"
        )
        # By default any web page open in the user's browser could call the API.
        os.environ.setdefault("PREFECT_SERVER_CORS_ALLOWED_ORIGINS", f"http://{HOST}:{port}")
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=not full)
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error", lifespan="on"))
    server.capture_signals = nullcontext  # type: ignore[assignment, method-assign]

    def stop_with_parent() -> None:
        os.read(parent, 1)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    _serve(int(sys.argv[1]), full=sys.argv[2] == "full")
