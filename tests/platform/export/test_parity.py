"""What is exported must be what was scored."""

import numpy as np
import pytest
import torch
from torch import nn

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.export.parity import check_parity
from eegops.runs import job_steps, results
from eegops.runs.job_parity import check_final
from eegops.runtime import Bundle
from eegops.training.front_contract import check_front
from eegops.training.networks import load_network
from eegops_models.covariance import CovarianceModel
from support import export, fit_folds, make_job

RECIPE = Recipe(family="covariance")


class Scaled(nn.Module):
    """Multiplies each channel by a gain, which is how the fronts below break their contract."""

    def __init__(self, gain):
        super().__init__()
        self.gain = gain

    def forward(self, eeg):
        return eeg * (self.gain(eeg) if callable(self.gain) else self.gain)


@pytest.fixture
def put_in_front(monkeypatch):
    def put(make_gain):
        build = CovarianceModel.__init__

        def built(network, *arguments):
            build(network, *arguments)
            network.front = nn.Sequential(Scaled(make_gain()), network.front)

        monkeypatch.setattr(CovarianceModel, "__init__", built)

    return put


def finish(job, folds):
    return results.write_results(job, folds, job_steps.fit_final(job, folds), "run")


@pytest.mark.parametrize(
    ("make_gain", "fault"),
    [
        (lambda: nn.Parameter(torch.ones(8, 1)), r"has learnable parameters \(0\.gain\)"),
        (lambda: torch.rand(8, 1), "is random"),
        (lambda: torch.from_numpy(np.random.default_rng().random((8, 1), np.float32)), "is random"),
        (lambda: lambda eeg: torch.rand(8, 1), "is random"),
        (lambda: lambda eeg: 20 / eeg.std(dim=(0, 2), keepdim=True), "other features alone than in a batch"),
    ],
    ids=["learnable", "random weights", "unseeded weights", "noise", "batch statistics"],
)
def test_a_front_that_breaks_the_contract_is_refused_before_training(
    make_gain, fault, put_in_front, store_folder, tmp_path
):
    put_in_front(make_gain)
    with pytest.raises(UserError, match=f"the front of covariance .*{fault}"):
        job_steps.set_up(make_job(RECIPE, store_folder, tmp_path))


def test_a_frozen_front_with_its_own_seed_passes_and_no_random_number_is_used_up(put_in_front, store):
    put_in_front(lambda: nn.Parameter(torch.rand(8, 1, generator=torch.Generator().manual_seed(1)), False))
    before = torch.get_rng_state()
    check_front(RECIPE, store)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.slow
def test_a_front_that_is_fitted_later_is_caught_by_the_stored_outputs(
    put_in_front, monkeypatch, store, store_folder, tmp_path
):
    """The rebuilt network and the export agree with each other here, and neither is the model that was trained."""

    def fit_gain(network, batches):
        network.standardise.fit(batches)
        network.front[0].gain.copy_(torch.linspace(0.5, 2, 8)[:, None])

    put_in_front(lambda: nn.Parameter(torch.ones(8, 1), False))
    monkeypatch.setattr(CovarianceModel, "fit_statistics", fit_gain)
    job = make_job(RECIPE, store_folder, tmp_path, folds=2)
    with pytest.raises(UserError, match=r"parity fails: .* fold 1 differs from the probabilities that were scored"):
        finish(job, fit_folds(job))
    rebuilt = load_network(RECIPE, store.description, job.fit_folder(None) / "network.safetensors")
    check_parity(Bundle(export(rebuilt, RECIPE, store, job.bundle)), rebuilt, store)
    with pytest.raises(UserError, match=r"parity fails: .* the final model gave in training"):
        check_final(job, store, rebuilt)


@pytest.mark.slow
def test_a_fold_whose_weights_are_not_those_that_were_scored_is_caught(store_folder, tmp_path):
    job = make_job(RECIPE, store_folder, tmp_path, folds=2)
    folds = fit_folds(job)
    first, second = (job.fit_folder(number) / "network.safetensors" for number in (1, 2))
    second.write_bytes(first.read_bytes())
    with pytest.raises(UserError, match=r"parity fails: .* fold 2 differs from the probabilities that were scored"):
        finish(job, folds)
