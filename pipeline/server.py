"""Prefect's embedded server, as a child process: `python -m wearout.server PORT`.

It stops when its standard input closes, and so never outlives the run, however that ends.
"""

import os
import sys
import threading

HOST = "127.0.0.1"


def _serve(port: int) -> None:
    os.environ["PREFECT_UI_ENABLED"] = "false"
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True)
    server = uvicorn.Server(uvicorn.Config(app, host=HOST, port=port, log_level="error", lifespan="on"))

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
