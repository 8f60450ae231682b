"""The parts of a running service that requests and streams share."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..model import Model, personal_note
from ..recording import Recording
from ..rows import Message, model_tag
from .decision_log import DecisionLog
from .following import POLL_S, Follower
from .metrics import Metrics
from .settings import FileReader, RefusalError, Settings
from .shadow import Shadow

_THREADS, _MOST_WAITING = 4, 128
_WITHDRAWN = "the model was trained on a person who has since withdrawn. Train and promote another."
Result = TypeVar("Result")


class Service:
    """Loads the models when it is made. Between ``start`` and ``stop`` it follows their aliases."""

    def __init__(self, settings: Settings, read_file: FileReader | None, play: Mapping[str, Recording]) -> None:
        self.settings, self.read_file, self.play = settings, read_file, play
        self.metrics = Metrics()
        self._served = Follower(settings.model, settings.cache, wait=settings.wait)
        self._followers = {"served": self._served}
        self.shadow: Shadow | None = None
        if settings.shadow:  # there need not be a challenger at all times
            self._followers["shadow"] = Follower(settings.shadow, settings.cache, wait=True)
            self.shadow = Shadow(self._followers["shadow"], self.metrics)
        self.log: DecisionLog | None = None
        if settings.log:
            self.log = DecisionLog(
                settings.log, settings.log_mb, raw=settings.log_raw, dropped=self.metrics.log_dropped
            )
        self._threads, self._n_waiting = ThreadPoolExecutor(_THREADS, "request"), 0
        self._stopped = threading.Event()

    @property
    def model(self) -> Model:
        """The model in use. Whoever holds it keeps it through a swap."""
        if (model := self._served.model) is None:
            raise RefusalError(503, f"no model is loaded yet: {self._served.problem}")
        return model

    def start(self, on_swap: Callable[[], object]) -> None:
        """``on_swap`` is called from another thread, each time that ``model`` has changed."""

        def follow(follower: Follower) -> None:
            while not self._stopped.wait(POLL_S):
                before = follower.model
                follower.refresh()
                if follower is self._served and follower.model is not before and not self._stopped.is_set():
                    self.metrics.swaps.inc()
                    on_swap()

        for role, follower in self._followers.items():
            threading.Thread(target=follow, args=[follower], name=f"follow-{role}", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        self._threads.shutdown(cancel_futures=True)
        if self.shadow:
            self.shadow.close()
        if self.log:
            self.log.close()

    async def in_thread(self, work: Callable[[], Result]) -> Result:
        """Run long work beside the streams."""
        if self._n_waiting >= _MOST_WAITING:
            raise RefusalError(429, f"{_MOST_WAITING} requests are waiting already. Try again in a moment.")
        self._n_waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work)
        finally:
            self._n_waiting -= 1

    def health(self) -> Message:
        """A shadow's trouble is listed, and does not make the service degraded."""
        model, log_problem = self._served.model, self.log.problem if self.log else None
        problems = [f"{each.address}: {each.problem}" for each in self._followers.values() if each.problem]
        problems += [f"{each.address}: {_WITHDRAWN}" for each in self._followers.values() if each.is_withdrawn]
        status = "degraded" if self._served.problem or self._served.is_withdrawn or log_problem else "ok"
        return {
            "status": status if model else "waiting",
            "model": model_tag(model) if model else None,
            "problems": [*problems, *filter(None, [log_problem])],
        }

    def describe_model(self) -> Message:
        model = self.model
        return model_tag(model) | {
            "channels": model.channels,
            "sfreq": model.sfreq,
            "window_samples": model.window_samples,
            "classes": model.classes,
            "max_lost_channels": model.screen.max_lost,
            "trial_start_s": model.trial_start_s,
            "subject": model.subject,
            "note": model.manifest.get("note") or personal_note(model.subject) or None,
            "withdrawn": self._served.is_withdrawn,
            "checksum": model.checksum,
            "calibrates_on_rest": model.manifest["typical_rest"] is not None,
            "shadow": self.shadow.report(model) if self.shadow else None,
        }

    def update_gauges(self) -> None:
        self.metrics.model_info.clear()
        for role, follower in self._followers.items():
            self.metrics.model_stale.labels(role).set(follower.problem is not None or follower.is_withdrawn)
            if model := follower.model:
                self.metrics.model_info.labels(role, model.name, model.version or "").set(1)
        if self._served.model:
            self.metrics.expect(self._served.model)
