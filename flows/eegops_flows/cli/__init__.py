"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from cyclopts import App, Parameter

from eegops.errors import UserError, describe
from eegops.startup import collect_garbage_seldom
from eegops_flows.cli import checking, data, live, models, prediction, registry, research, services, settings, stages
from eegops_flows.cli.output import notes

app = App(
    name="eegops",
    help="From EEG recordings to an exported model whose score holds on unseen people.",
    version=lambda: version("eegops"),
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    *(data.init, data.inspect, models.train, research.compare, research.sweep, research.tune),
    *(checking.audit, research.reproduce, settings.settings),
    *(registry.promote, registry.rollback, registry.history, registry.lineage, registry.retrain),
    *(prediction.predict, live.live, checking.evaluate, checking.monitor),
    *(services.up, services.down, services.worker, services.doctor, models.demo),
)
app.command(data.app)
for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=2 * _place)
app.command(stages.app)


def main() -> None:
    collect_garbage_seldom()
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
