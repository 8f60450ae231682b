"""Predictions for a signal that arrives in chunks."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from .predictions import Predictions, join
from .recording import as_samples
from .session import Decided, Session, Step


class Stream:
    """Classifies a signal as it arrives, in constant memory. :meth:`Bundle.stream` makes one.

    Parameters
    ----------
    session : Session
        The state of the signal so far, which :meth:`Bundle.stream` supplies.

    Examples
    --------
    >>> import numpy as np
    >>> from eegops.runtime import Bundle
    >>> bundle = Bundle("bundle")
    >>> stream = bundle.stream(bundle.channels, sfreq=128, step_s=0.25)
    >>> noise_uv = np.random.default_rng(0).normal(0, 10, (len(bundle.channels), 320))
    >>> len(stream.push(noise_uv[:, :128]))  # the first window of 2 s is not complete yet
    0
    >>> stream.push(noise_uv[:, 128:]).onset_s.tolist()
    [0.0, 0.25, 0.5]
    >>> _ = stream.gap(7.5)
    >>> stream.push(noise_uv[:, :256]).onset_s.tolist()
    [10.0]
    >>> len(stream.finish())
    0
    """

    def __init__(self, session: Session) -> None:
        self._session = session

    def push(self, chunk_uv: ArrayLike) -> Predictions:
        """Add the next samples.

        Parameters
        ----------
        chunk_uv : array, shape (n_channels, n_samples)
            Any number of samples, in µV.

        Returns
        -------
        Predictions
            One row for each window that they complete.
        """
        return self._decide(self._session.push(as_samples(chunk_uv, self._session.channels)))

    def gap(self, seconds: float) -> Predictions:
        """Skip lost samples, so that no window spans them.

        Parameters
        ----------
        seconds : float
            How much signal was lost.

        Returns
        -------
        Predictions
            What :meth:`finish` would return.
        """
        return self._decide(self._session.gap(seconds))

    def finish(self) -> Predictions:
        """End the signal, and return predictions for any windows that resampling still held back."""
        return self._decide(self._session.finish())

    def _decide(self, steps: Iterable[Step]) -> Predictions:
        parts = [update.predictions for update in self._session.decide(steps) if isinstance(update, Decided)]
        return join(parts, self._session.model.classes)
