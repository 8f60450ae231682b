"""The command line. Each command imports what it needs when it runs, so that ``--help`` is quick."""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from cyclopts import App, Group, Parameter

from eegops.errors import UserError, describe
from eegops.startup import collect_garbage_seldom
from eegops_flows.cli import (
    checking,
    compare,
    data,
    live,
    models,
    prediction,
    promotion,
    registry,
    report,
    research,
    serve,
    services,
    settings,
    stages,
    withdrawal,
)
from eegops_flows.cli.output import notes

app = App(
    name="eegops",
    help="From EEG recordings to an exported model whose score holds on unseen people.",
    version=lambda: version("eegops"),
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: dict[str, tuple[Callable[..., None] | App, ...]] = {
    "Get started": (models.demo, data.init, settings.settings, services.doctor),
    "Bring in recordings": (data.inspect, data.app),
    "Train and compare": (models.train, compare.compare, research.sweep, research.tune, checking.audit),
    "Publish": (report.report, research.reproduce),
    "Choose the champion": (
        *(promotion.promote, promotion.approve, promotion.rollback, promotion.history),
        *(registry.lineage, registry.retrain),
    ),
    "Use a model": (prediction.predict, live.live, serve.serve, checking.evaluate, checking.monitor),
    "Run the services": (services.up, services.down, services.worker),
}


def _register_commands() -> None:
    """Add the commands, which ``--help`` lists by the user's task, in this order."""
    data.app.command(withdrawal.withdraw)
    for number, (task, commands) in enumerate(_COMMANDS.items()):
        group = Group(task, sort_key=number)
        for place, command in enumerate(commands):
            app.command(command)
            added = command if isinstance(command, App) else app[command.__name__]
            added.group, added.sort_key = group, place
    app["--help"].group = app["--version"].group = Group("Options", sort_key=len(_COMMANDS))
    app.command(stages.app)


_register_commands()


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
