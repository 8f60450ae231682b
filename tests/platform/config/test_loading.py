import pytest

from eegops.config.loading import DEFAULTS, load_params
from eegops.config.overrides import override
from eegops.config.recipe import Recipe
from eegops.config.search import parse_space
from eegops.config.sweeps import grid
from eegops.errors import UserError
from eegops.training.networks import resolve_recipe

PARAMS = load_params(DEFAULTS)


def with_settings(*settings):
    return override(PARAMS, settings, experiment="stew", models=["snn"])


def test_short_keys_reach_this_runs_experiment_and_models_only():
    params = with_settings("epochs=3", "window_s=4", "seed=7", "options.n_neurons=9", "covariance.options.c=1e-2")
    assert params.models["snn"].training.epochs == 3
    assert params.models["snn"].options["n_neurons"] == 9
    assert params.models["covariance"].options["c"] == 0.01
    assert params.models["transformer"] == PARAMS.models["transformer"]
    assert (params.experiments["stew"].window_s, params.experiments["eegmat"].window_s) == (4, 2)
    assert params.evaluation.seed == 7


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("epocs=3", "unknown setting 'epocs'. Did you mean 'epochs'"),
        ("training.patiance=3", "unknown setting models.snn.training.patiance. Did you mean 'patience'"),
        ("epochs=many", "models.snn.training.epochs is 'many'"),
        ("epochs=0", "greater than 0"),
        ("learning_rate=.nan", "finite"),
        ("epochs", "not key=value"),
        ("protocol=lso", "Did you mean 'loso'"),
        ("labelling=levels", "Did you mean 'level'"),
        ("seed.x=1", "no settings under it"),
        ("pipeline.experiments.stew-levels=stew-levels", "Write `stew-levels: stew`"),
    ],
)
def test_a_wrong_setting_is_named(setting, message):
    with pytest.raises(UserError, match=message):
        with_settings(setting)


def test_a_wrong_option_of_a_family_is_named():
    with pytest.raises(UserError, match=r"models\.mine\.options\.layer\. Did you mean 'layers'"):
        resolve_recipe("mine", Recipe(family="transformer", options={"layer": 2}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_params_saved_on_windows_are_the_same(tmp_path, encoding):
    (tmp_path / "params.yaml").write_text("# réglages\n" + DEFAULTS.read_text(), encoding, newline="\r\n")
    assert load_params(tmp_path / "params.yaml") == PARAMS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version: 1\nevaluation: [", "params.yaml: line 2"),
        ("format_version: 99", "Upgrade eegops"),
        ("", "format_version is missing"),
        ("format_version: 1\nevaluation: {fold: 3}", "params.yaml: unknown setting evaluation.fold"),
        ("format_version: 1\nmodels: {'a; rm': {family: snn}}", "a; rm"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, text, message):
    (tmp_path / "params.yaml").write_text(text)
    with pytest.raises(UserError, match=message):
        load_params(tmp_path / "params.yaml")


def test_all_stands_for_every_family():
    assert {"covariance", "transformer", "snn", "snn-reservoir"} <= set(PARAMS.choose_models("stew", ["all"]))
    assert PARAMS.choose_models("stew", ["snn", "snn"]) == ["snn"]


def test_a_papers_recipe_takes_its_variant_for_the_dataset():
    recipe = override(PARAMS, ["epochs=3"], experiment="eegmat-quality", models=["snn-paper"]).models["snn-paper"]
    assert (recipe.sfreq, recipe.options["n_neurons"], recipe.training.epochs) == (500, 2000, 3)


def test_the_papers_ablations_are_grids():
    assert len(grid(["bands-slices"])) == 16
    assert grid(["window", "seed=4"]) == [[f"window_s={s}", "seed=4"] for s in (1, 2, 4)]
    for settings in grid(["feature"]) + grid(["streams"]):
        params = override(PARAMS, settings, experiment="stew", models=["three-stream"])
        resolve_recipe("three-stream", params.models["three-stream"])


def test_a_search_takes_lists_and_ranges():
    sizes, rate = parse_space(["options.n_neurons=8, 16", "learning_rate=1e-4..0.1"])
    assert (sizes.choices, rate.limits, rate.logarithmic) == (("8", "16"), (1e-4, 0.1), True)
    with pytest.raises(UserError, match="lower limit first"):
        parse_space(["epochs=9..3"])


def loaded(tmp_path, text):
    (tmp_path / "params.yaml").write_text(text)
    return load_params(tmp_path / "params.yaml")


def test_one_key_changes_and_its_neighbours_keep_their_defaults(tmp_path):
    params = loaded(tmp_path, "format_version: 2\nmodels: {snn: {training: {epochs: 3}}}\nevaluation: {folds: 2}")
    default = PARAMS.models["snn"]
    training = default.training.model_copy(update={"epochs": 3})
    assert params.models == PARAMS.models | {"snn": default.model_copy(update={"training": training})}
    assert params.evaluation == PARAMS.evaluation.model_copy(update={"folds": 2})


def test_null_turns_a_default_off_but_an_empty_heading_changes_nothing(tmp_path):
    text = "format_version: 2\npromotion:\nmodels:\n  snn:\n  eegnet:\n    training:\n  svm-paper: {cleaning: null}"
    params = loaded(tmp_path, text)
    assert params.models == PARAMS.models | {
        "svm-paper": PARAMS.models["svm-paper"].model_copy(update={"cleaning": None})
    }
    assert params.promotion == PARAMS.promotion


def test_another_family_under_a_built_in_name_inherits_no_options(tmp_path):
    assert loaded(tmp_path, "format_version: 2\nmodels: {snn: {family: svm}}").models["snn"] == Recipe(family="svm")


def test_a_model_in_a_file_of_format_1_is_complete(tmp_path):
    assert loaded(tmp_path, "format_version: 1\nmodels: {snn: {family: snn}}").models["snn"] == Recipe(family="snn")
