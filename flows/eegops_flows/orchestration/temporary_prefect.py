"""The process of a temporary Prefect server. A command waits for it, so it imports nothing but Prefect."""

import os
import sys
import threading
from contextlib import suppress

from eegops.startup import collect_garbage_seldom, importing_for_good


def serve(host: str, port: int) -> None:
    """Run the API until standard input closes, which it does however the parent ends."""
    # Commands use no blocks. `eegops up` registers them, and must not find a note that this was done.
    os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
    os.environ["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"
    collect_garbage_seldom()
    with importing_for_good():
        import uvicorn
        from prefect.server.api.server import create_app

        app = create_app(ephemeral=True)
    with suppress(Exception):  # it relies on Prefect's inner workings; without it, the server makes the database
        from eegops_flows.orchestration.prefect_database import create_if_missing

        create_if_missing()
    server = uvicorn.Server(uvicorn.Config(app, host, port, log_level="error"))

    def follow_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True

    threading.Thread(target=follow_parent, daemon=True).start()
    server.run()


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
