"""Disturbed copies: what they hold, who learns from them, and what that buys."""

import numpy as np
import pytest

from eegops.config.evaluation import Evaluation
from eegops.config.loading import DEFAULTS, load_params
from eegops.config.recipe import Augmentation, Recipe, Training
from eegops.config.section import validate
from eegops.errors import UserError
from eegops.evaluation.splits import make_folds
from eegops.evaluation.stress import stress_table, worst_loss
from eegops.preparation.windows import LabelledWindows
from eegops.training import fronts
from eegops.training.augmentation import augment
from eegops.training.folds import RecipeFitter
from eegops.training.networks import weights_as_bytes, window_probabilities
from eegops.training.stress_sample import count_right, estimate_table, lost_counts, validated_lost_channels

KINDS = [name for name in Augmentation.model_fields if name != "copies"]
FLAGSHIP = load_params(DEFAULTS).models["flagship"]


def only(kind):
    return Augmentation(**dict.fromkeys(KINDS, 0) | {kind: 0.1})


def copies_of(windows, settings, **facts):
    return augment(windows, settings, **{"sfreq": 128} | facts, generator=np.random.default_rng(0))


def noise(n_channels, n_samples=256):
    return np.random.default_rng(1).normal(0, 10, (40, n_channels, n_samples)).astype(np.float32)


@pytest.fixture(scope="module")
def data(store):
    """Every third simulated window."""
    index = np.stack([store.recordings, store.starts, store.labels, store.at_rest], axis=1)
    return LabelledWindows(np.array(store.windows[::3]), index[::3], store.description)


def fit_first_fold(recipe, data):
    fold = make_folds(data, Evaluation(folds=3))[0]
    return RecipeFitter(recipe, data, fronts.compute_features(recipe, data, "cpu"), 0).fit_fold(fold, 1), fold


@pytest.mark.parametrize("kind", KINDS)
def test_every_copy_is_disturbed_and_the_original_is_not(kind):
    windows = noise(8)
    assert (copies_of(windows, only(kind)) != windows).any(axis=(1, 2)).all()
    np.testing.assert_array_equal(windows, noise(8))


@pytest.mark.parametrize(("n_channels", "n_samples", "sfreq"), [(1, 32, 64), (2, 75, 250), (128, 256, 128)])
def test_any_montage_keeps_three_quarters_of_its_channels_or_one(n_channels, n_samples, sfreq):
    copies = copies_of(noise(n_channels, n_samples), Augmentation(lost_channels=1, reference=0), sfreq=sfreq)
    assert copies.dtype == np.float32
    assert np.isfinite(copies).all()
    assert copies.any(axis=2).sum(axis=1).min() >= max(1, n_channels * 3 // 4)


def test_bipolar_pairs_get_no_other_reference():
    np.testing.assert_array_equal(copies_of(noise(4), only("reference"), bipolar=True), noise(4))


def test_augmentation_that_disturbs_nothing_is_refused():
    with pytest.raises(UserError, match="set augmentation to null"):
        validate(Training, {"augmentation": dict.fromkeys(KINDS, 0)})


def test_unset_it_stays_out_of_a_record():
    assert not {"augmentation", "teacher_options"} & set(Training().model_dump())


def test_copies_are_the_same_however_many_workers_make_them(data, tmp_path):
    fronts.allocate_features(FLAGSHIP, data, tmp_path)
    for part in range(3):
        fronts.fill_features(FLAGSHIP, data, tmp_path, "cpu", part, 3)
    (mapped,), (held,) = (
        fronts.open_features(FLAGSHIP, data, tmp_path, "cpu"),
        fronts.compute_features(FLAGSHIP, data, "cpu"),
    )
    assert len(held.values) > len(data)
    np.testing.assert_array_equal(mapped.values, held.values)


@pytest.mark.parametrize("family", ["covariance", "eegnet"])
def test_training_sees_copies_of_its_own_people_only(family, data):
    taught = (
        {"epochs": 1, "teacher": "flagship", "teacher_options": {"block_channels": 4}} if family == "eegnet" else {}
    )
    recipe = Recipe(family=family, training=Training(augmentation=Augmentation(), **taught))
    fold, features = make_folds(data, Evaluation(folds=3))[0], fronts.compute_features(recipe, data, "cpu")

    def weights():
        return weights_as_bytes(RecipeFitter(recipe, data, features, 0).fit(fold.train, fold.validation).network)

    before, own = weights(), features[0]
    own.values[np.isin(own.sources, fold.test)] = np.nan
    assert weights() == before
    own.values[len(data) :] *= 2
    assert weights() != before


def test_the_default_flagship_holds_a_score_that_the_bare_family_loses(store):
    losses = {}
    for name, recipe in {"default": FLAGSHIP, "bare": Recipe(family="flagship")}.items():
        fit, fold = fit_first_fold(recipe, store)
        table = stress_table(
            lambda windows, network=fit.network: window_probabilities(network, windows),
            store.windows[fold.test],
            store.labels[fold.test],
            sfreq=128,
        )
        assert table["clean"] > 0.7
        losses[name] = worst_loss(table)[1]
        counts = count_right(fit.network, recipe, store, fold.test, seed=0, names=["gain-double"])
        assert ("lost-1" in counts) == (name == "default")
    assert losses["default"] < 0.1 < 0.2 < losses["bare"]


def test_the_table_takes_each_balanced_loss_off_the_full_score():
    fold = {"windows": [10, 40, 0], "clean": [9, 30, 0], "flat": [7, 30, 0], "lost-1": [7, 30, 0]}
    assert estimate_table([fold, fold], 0.8) == pytest.approx({"clean": 0.8, "flat": 0.7})
    assert estimate_table([fold, {}], 0.8) == {}


@pytest.mark.parametrize(("right", "validated"), [((88, 86, 86), 3), ((88, 80, 90), 1), ((80, 90, 90), 0)])
def test_lost_electrodes_are_validated_up_to_the_first_count_that_costs_too_much(right, validated):
    fold = {"windows": [100], "clean": [90], **{f"lost-{count}": [n] for count, n in enumerate(right, 1)}}
    assert validated_lost_channels([fold], FLAGSHIP, 14) == validated
    assert validated_lost_channels([fold], Recipe(family="flagship"), 14) == 0


def test_at_most_a_quarter_of_the_electrodes_is_tried():
    assert [lost_counts(FLAGSHIP, n) for n in (1, 2, 8, 128)] == [[], [1], [1, 2], [1, 2, 16, 32]]
