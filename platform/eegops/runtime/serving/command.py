"""``eegops-serve``, the command of the runtime when it is installed alone."""

import argparse
import sys
from pathlib import Path

from ..errors import UserError
from .settings import Settings


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="eegops-serve",
        description="Serve a model over HTTP and WebSockets. Clients send the token in EEGOPS_SERVE_TOKEN.",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("model", help="a bundle's folder, or a registry address such as models:/stew@champion, which is followed")
    add("--host", help=f"the address to listen on ({Settings.host}); any but loopback demands a token")
    add("--port", type=int, help=f"the port ({Settings.port}), or 0 for any that is free")
    add("--shadow", metavar="MODEL", help="a second model to compare on the same input")
    add("--log", type=Path, metavar="DIR", help="a folder for decisions and signal summaries, for `eegops monitor`")
    add("--log-mb", type=float, help=f"the size past which the log's oldest files go ({Settings.log_mb:g})")
    add("--log-raw", action="store_true", help="log the windows of EEG behind each summary too")
    add("--cache", type=Path, metavar="DIR", help="where the last good model is kept (~/.cache/eegops/serve)")
    add("--wait", action="store_true", help="start even if the model cannot be fetched yet, and wait for it")
    add("--no-token", action="store_true", help="serve without a token on an address other than loopback")
    add("--allow-host", action="append", metavar="NAME", help="a further name by which clients reach the service")
    add("--allow-origin", action="append", metavar="URL", help="another site whose pages may use the service")
    add("--max-body-mb", type=float, help=f"the largest request ({Settings.max_body_mb:g})")
    add("--max-streams", type=int, help=f"the most streams at once ({Settings.max_streams})")
    add("--idle-s", type=float, help=f"the seconds after which a silent client is dropped ({Settings.idle_s:g})")
    given = vars(parser.parse_args())
    try:
        from .server import serve
    except ModuleNotFoundError as error:
        sys.exit(f"Error: serving needs {error.name}. Install eegops-runtime with its extra `serve`.")
    try:
        serve(Settings(**given))
    except (UserError, OSError) as error:
        sys.exit(f"Error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
