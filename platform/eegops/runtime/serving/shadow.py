"""A second model that sees the same input in the background, and how often it agrees with the served one."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..classifying import classify_recording, match_channels
from ..errors import UserError
from ..model import Model, classify
from ..options import Options
from ..predictions import Predictions
from ..recording import Recording, Stretch
from ..rows import Message, model_tag
from ..session import check_can_stream
from ..trials import Events
from ..windowing import Windows, cut_windows
from .background import Background
from .following import Follower
from .metrics import Metrics

OUTCOMES = ("agreed", "disagreed", "flagged", "skipped")
"""``flagged`` means by either model, and ``skipped`` that the shadow was behind or could not take the signal."""
_MOST_WAITING = 2**23
"""In samples of all channels."""


class Shadow:
    """Compares the two models' classes window by window, before smoothing and calibration."""

    def __init__(self, follower: Follower, metrics: Metrics) -> None:
        self.follower, self._metrics = follower, metrics
        self._background = Background("shadow", most=_MOST_WAITING)
        self._counts: tuple[tuple[Model, Model] | None, Counter[str]] = None, Counter()
        self._problem: str | None = None
        for outcome in OUTCOMES:
            metrics.shadow.labels(outcome)

    def see_recording(
        self, served: Model, own: Predictions, recording: Recording, events: Events | None, options: Options
    ) -> None:
        step_s = None if events is not None else options.step_s or served.window_s

        def run(shadow: Model) -> Predictions:
            return classify_recording(
                shadow, recording, step_s=step_s, events=events, bad_channels=options.bad_channels
            )

        self._submit(served, own, run, recording.n_samples * len(recording.channels))

    def see_windows(self, served: Model, own: Predictions, windows: Windows) -> None:
        """The windows of streams. A shadow with other input takes from each what it needs."""

        def run(shadow: Model) -> Predictions:
            return classify(shadow, Windows(own.onset_s, _recut(served, windows, shadow)))

        self._submit(served, own, run, windows.data_uv.size)

    def report(self, served: Model) -> Message:
        """The agreement since either model last changed."""
        shadow, (pair, counts) = self.follower.model, self._counts
        counts = counts if pair == (served, shadow) else Counter()
        compared = counts["agreed"] + counts["disagreed"]
        return {
            **(model_tag(shadow) if shadow else {"name": None, "version": None}),
            "agreement": counts["agreed"] / compared if compared else None,
            **{outcome: counts[outcome] for outcome in OUTCOMES},
            "problem": self.follower.problem or self._problem,
        }

    def close(self) -> None:
        self._background.close(finish=False)

    def _submit(self, served: Model, own: Predictions, run: Callable[[Model], Predictions], weight: int) -> None:
        if (shadow := self.follower.model) is None:
            self._metrics.shadow.labels("skipped").inc(len(own))
            return

        def compare() -> None:
            try:
                outcomes, self._problem = _outcomes(own, run(shadow), tolerance_s=1 / shadow.sfreq), None
            except UserError as error:
                outcomes, self._problem = Counter(skipped=len(own)), str(error)
            self._count((served, shadow), outcomes)

        if not self._background.submit(compare, weight):
            self._count((served, shadow), Counter(skipped=len(own)))

    def _count(self, pair: tuple[Model, Model], outcomes: Counter[str]) -> None:
        if self._counts[0] != pair:
            self._counts = pair, Counter()
        self._counts[1].update(outcomes)
        for outcome, count in outcomes.items():
            self._metrics.shadow.labels(outcome).inc(count)


def _recut(served: Model, windows: Windows, shadow: Model) -> NDArray[np.float32]:
    """The start of each of the served model's windows, with the shadow's channels, rate and length."""
    check_can_stream(shadow, Options())
    if (served.channels, served.sfreq, served.window_samples) == (shadow.channels, shadow.sfreq, shadow.window_samples):
        return windows.data_uv
    length = served.window_samples
    stretches = [Stretch(number * length, (number + 1) * length, 0.0) for number in range(len(windows.onset_s))]
    recording = Recording.of(np.hstack(list(windows.data_uv)), served.channels, served.sfreq, stretches)
    recording = match_channels(shadow, recording).apply(recording)
    cuts = cut_windows(recording, stretches, sfreq=shadow.sfreq, window_samples=shadow.window_samples)
    firsts = [cut.data_uv[0] for cut in cuts if cut.onset_s[0] == 0]
    if len(firsts) < len(stretches):
        raise UserError("its windows are longer than the served model's, so it is compared on requests only.")
    return np.array(firsts)


def _outcomes(served: Predictions, shadow: Predictions, *, tolerance_s: float) -> Counter[str]:
    """Pair the windows by their onsets, and count how their classes compare."""
    if np.array_equal(served.onset_s, shadow.onset_s):  # the windows of several streams are in no order
        rows = np.arange(len(served))
    else:
        rows = np.searchsorted(shadow.onset_s, served.onset_s - tolerance_s).clip(max=len(shadow) - 1)
    cases = {
        "skipped": abs(shadow.onset_s[rows] - served.onset_s) > tolerance_s,
        "flagged": (served.flags != "") | (shadow.flags[rows] != ""),
        "agreed": served.labels == shadow.labels[rows],
    }
    return Counter(np.select(list(cases.values()), list(cases), "disagreed").tolist())
