"""Showing a step in Prefect: as a task that is retried after a passing failure, and with its messages in the log."""

import io
from collections.abc import Callable
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import TaskRunContext
from rich.console import Console

from eegops_flows.orchestration.retries import DELAYS_S, brief_cause, is_transient

T = TypeVar("T")


class Tasks:
    """Makes calls as tasks of the flow run that is going on, and says on ``console`` when one is tried again."""

    def __init__(self, console: Console) -> None:
        self._console = console

    def __call__(self, kind: str, name: str, call: Callable[[], T], /) -> T:
        """A task inside another is retried with that one, which keeps finished fits."""

        def worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
            if not (isinstance(error := state.data, Exception) and is_transient(error)):
                return False
            self._console.print(f"{name}: {brief_cause(error)}. Trying again.")
            return True

        @task(
            name=kind,
            task_run_name=literal_name(name),
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=0 if TaskRunContext.get() else len(DELAYS_S),
            retry_delay_seconds=DELAYS_S,
            retry_condition_fn=worth_retrying,
        )
        def step() -> T:
            return call()

        return step()


def literal_name(name: str) -> str:
    """Escape a run's name, which Prefect reads as a template."""
    return name[:200].replace("{", "{{").replace("}", "}}")


def console_to_log() -> Console:
    """A console whose lines go to the log of the flow run that is going on."""
    return Console(file=_LogLines(), highlight=False, markup=False, emoji=False, soft_wrap=True)


class _LogLines(io.StringIO):
    def __init__(self) -> None:
        super().__init__()
        self._logger = get_run_logger()

    def write(self, text: str) -> int:
        for line in filter(str.strip, text.splitlines()):
            (self._logger.warning if line.startswith("Warning") else self._logger.info)(line)
        return len(text)
