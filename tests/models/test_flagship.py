import weakref

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal.windows import tukey
from torch.utils._python_dispatch import TorchDispatchMode

from eegops_models import ridge
from eegops_models.contract import ABSENT_LOGIT, Signal
from eegops_models.flagship import Flagship, FlagshipOptions
from eegops_models.layers.band_correlation import BandFourier, RelativeSpectrum


def flagship(n_channels, n_classes=2):
    return Flagship(Signal(("Cz",) * n_channels, 128, 256, n_classes), FlagshipOptions())


@pytest.mark.parametrize(("sfreq", "n_samples"), [(128, 256), (250, 100), (64, 64)])
def test_the_spectrum_is_that_of_numpys_fft(sfreq, n_samples):
    samples = np.random.default_rng(0).normal(0, 10, (2, 3, n_samples))
    taper = tukey(2 * n_samples + 1, 0.1)[1::2]
    power, hz = np.abs(np.fft.rfft(samples * taper)) ** 2 * 2 / n_samples**2, np.fft.rfftfreq(n_samples, 1 / sfreq)
    steps = [step for low in range(1, 45, 2) if (step := (hz >= low) & (hz < min(low + 2, sfreq / 2))).any()]
    expected = np.log(np.stack([power[..., step].sum(axis=-1) for step in steps], axis=-1) + 1e-4)

    fourier = BandFourier(Signal(("Cz",) * 3, sfreq, n_samples, 2))
    found = RelativeSpectrum(3, fourier.frequencies_hz)(fourier(torch.tensor(samples).float()))
    np.testing.assert_allclose(found, (expected - expected.mean(axis=-1, keepdims=True)).reshape(2, -1), atol=1e-3)


@pytest.mark.parametrize("most_direct", [0, 1000], ids=["conjugate gradients", "cholesky"])
@given(n_rows=st.integers(1, 500), n_features=st.integers(1, 400), penalty=st.sampled_from([0.1, 3.0, 100.0]))
def test_ridge_solutions_are_numpys(most_direct, n_rows, n_features, penalty):
    rng = np.random.default_rng([n_rows, n_features])
    rows = rng.normal(size=(n_rows, n_features)) * np.geomspace(10, 0.3, n_features) / np.sqrt(n_rows)
    targets = rng.normal(size=(n_features, 3)) * [1, 1e-3, 0]
    expected = np.linalg.solve(rows.T @ rows + penalty * np.eye(n_features), targets)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ridge, "MOST_DIRECT_FEATURES", most_direct)
        found = ridge.solve_ridge(lambda: torch.tensor(rows).float().split(128), torch.tensor(targets).float(), penalty)
    assert (np.linalg.norm(found.numpy() - expected, axis=0) <= 1e-3 * np.linalg.norm(expected, axis=0)).all()


def test_identical_windows_in_each_class_leave_the_ridge_alone():
    targets = torch.ones(ridge.MOST_DIRECT_FEATURES + 1, 1)
    torch.testing.assert_close(ridge.solve_ridge(lambda: [torch.zeros(4, len(targets))], targets, 2.0), targets / 2)


def test_a_ridge_that_is_too_small_is_named():
    with pytest.raises(ValueError, match=r"raise options\.ridge"):
        ridge.solve_ridge(lambda: [torch.ones(1, 5)], torch.ones(5, 1), 1e-20)


def test_batches_of_any_size_give_the_same_fit_and_a_class_may_be_absent():
    torch.manual_seed(0)
    model, labels = flagship(2, n_classes=4), torch.tensor([0] * 50 + [1] * 7 + [3] * 20)
    features = 5 + torch.randn(len(labels), model.front.n_features) + 0.3 * labels[:, None]
    model.fit_statistics([features])
    model.fit(features, labels)
    whole = model.classify(features)
    model.fit_batches(lambda: zip(features.split(10), labels.split(10), strict=True))
    torch.testing.assert_close(model.classify(features), whole, atol=1e-4, rtol=0)
    assert (whole[:, 2] == ABSENT_LOGIT).all()
    assert torch.equal(whole.argmax(dim=1), labels)


class PeakBytes(TorchDispatchMode):
    """The most memory that the tensors made inside it held at one time."""

    def __init__(self):
        super().__init__()
        self.peak, self.alive = 0, weakref.WeakSet()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        result = func(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor):
            self.alive.add(result.untyped_storage())
            self.peak = max(self.peak, sum(storage.nbytes() for storage in self.alive))
        return result


@pytest.mark.parametrize("n_channels", [2, 21], ids=["more windows", "more features"])
def test_a_fits_memory_does_not_grow_with_the_windows(n_channels):
    model, peaks = flagship(n_channels), []

    def batches(n_batches):
        generator = torch.Generator().manual_seed(0)
        for _ in range(n_batches):
            yield torch.randn(100, model.front.n_features, generator=generator), torch.arange(100) % 2

    for n_batches in (3, 20):
        with PeakBytes() as memory:
            model.fit_batches(lambda: batches(n_batches))  # noqa: B023
        peaks.append(memory.peak)
    assert 0 < peaks[1] < 1.1 * peaks[0]
