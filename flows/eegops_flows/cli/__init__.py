"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import gc
import os
import signal
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

from cyclopts import App, Parameter

from eegops.errors import UserError, describe
from eegops_flows.cli import data, models, research, services, stages
from eegops_flows.cli.output import notes

app = App(
    name="eegops",
    help="From EEG recordings to an exported model whose score holds on unseen people.",
    version=lambda: version("eegops"),
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
    suppress_keyboard_interrupt=False,
)
app.command(data.init, sort_key=0)
app.command(data.app)
app.command(models.train, sort_key=2)
app.command(models.promote, sort_key=3)
app.command(models.predict, sort_key=4)
app.command(research.reproduce, sort_key=4)
app.command(services.up, sort_key=5)
app.command(services.down, sort_key=6)
app.command(models.demo, sort_key=7)
app.command(stages.app)


def main() -> None:
    warnings.simplefilter("ignore")
    os.environ.setdefault("PYTHONWARNINGS", "ignore")  # for workers, and the helper processes of libraries
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app()
    except KeyboardInterrupt:
        notes.print("Interrupted.")
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (UserError, OSError) as error:
        if os.environ.get("EEGOPS_DEBUG"):
            raise
        notes.print(f"Error: {describe(error) or error}".replace(f"{Path.cwd()}{os.sep}", ""))
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would spend seconds at exit collecting the libraries' objects
