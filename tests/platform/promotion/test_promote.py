"""Promotion against a real MLflow registry, with small models that are trained in this process."""

import json
import re
import shutil

import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import numpy_helper

from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.evaluation.outcome import Outcome
from eegops.export import cortex, fold_graphs
from eegops.preparation.prepare import prepare
from eegops.promotion import verification
from eegops.promotion.decisions import roll_back
from eegops.promotion.fold_exports import FoldExports
from eegops.promotion.gates import Refusal
from eegops.promotion.holder_gates import input_changes
from eegops.tracking import history
from registries import TODAY, finished_job

pytestmark = pytest.mark.slow

LONGER = Experiment(dataset="simulated", window_s=4)
DENSE = Recipe(family="covariance")
SPIKING = Recipe(
    family="snn-bands", options={"n_neurons": 16}, training={"epochs": 4, "batch_size": 32, "learning_rate": 0.01}
)


@pytest.fixture(scope="module")
def jobs(simulated_data, store_folder, tmp_path_factory):
    """Finished jobs by name, each with its record."""
    prepare(LONGER, simulated_data, longer := tmp_path_factory.mktemp("prepared") / "longer")
    wanted = {
        "dense": (DENSE, store_folder, TODAY),
        "spiking": (SPIKING, store_folder, TODAY),
        "longer": (DENSE, longer, LONGER),
    }
    return {
        name: finished_job(recipe, store, tmp_path_factory.mktemp(name), settings)
        for name, (recipe, store, settings) in wanted.items()
    }


def card_text(promoted):
    return " ".join(re.sub(r"<[^>]+>", " ", (promoted.bundle / "report.html").read_text()).split())


def test_the_size_budget_applies_to_the_file_that_the_target_runs(models, monkeypatch):
    monkeypatch.setattr(fold_graphs, "head_graph", None)  # the folds' graphs need no export of their own
    models.add("dense")
    promoted = models.promote(targets=["cpu-int8", "cpu"])
    report, small = promoted.report, promoted.report.targets["cpu-int8"]
    assert (small.file, small.balanced_accuracy) == ("model.int8.onnx", report.int8.scores["balanced_accuracy"])
    for target in report.targets.values():
        assert target.figures["flash_bytes"].value == (promoted.bundle / target.file).stat().st_size
        assert onnx.load(promoted.bundle / target.file).ir_version == 8
    assert small.figures["latency_median_ms"] == report.targets["cpu"].figures["int8_latency_median_ms"]
    assert "outputs in training" in report.checks["final model"]
    assert "battery" not in card_text(promoted).lower()

    with pytest.raises(UserError, match=r"'budgets'(?s:.*)size on cpu, as model\.onnx, is"):
        models.promote(budgets={"size_kib": (report.size_bytes - 1) / 1024})


def test_a_broken_8_bit_file_does_not_ship_and_a_target_that_needs_it_is_refused(models, monkeypatch):
    quantise = verification.quantise

    def with_negated_weights(graph, examples):
        model = quantise(graph, examples)
        for tensor in model.graph.initializer:
            if tensor.data_type == onnx.TensorProto.INT8:
                tensor.CopyFrom(numpy_helper.from_array(-numpy_helper.to_array(tensor), tensor.name))
        return model

    monkeypatch.setattr(verification, "quantise", with_negated_weights)
    models.add("dense")
    with pytest.raises(UserError, match="no usable 8-bit form"):
        models.promote(targets=["cpu-int8"])
    promoted = models.promote()
    assert promoted.report.checks["model.int8.onnx"].startswith("Left out.")
    assert not (promoted.bundle / "model.int8.onnx").exists()


def test_a_spiking_networks_c_library_does_not_ship_without_its_8_bit_weights(models, monkeypatch):
    monkeypatch.setattr(verification, "MOST_EIGHT_BIT_DIFFERENCE", -1)
    models.add("spiking")
    shipped = {path.name for path in models.promote().bundle.iterdir()}
    assert shipped == {"bundle.json", "weights.safetensors", "model.nir", "report.json", "report.html"}


def test_the_holder_is_compared_with_the_score_of_the_file_that_the_target_runs(models, monkeypatch):
    export_folds = verification.export_folds

    def worse_in_8_bits(*arguments):
        outcome = export_folds(*arguments).eight_bit
        probabilities = outcome.probabilities.copy()
        probabilities[::25] = np.eye(2)[1 - outcome.labels[::25]]
        return FoldExports("", Outcome(outcome.classes, outcome.subjects, outcome.labels, probabilities))

    monkeypatch.setattr(verification, "export_folds", worse_in_8_bits)
    models.add("dense")
    models.add("dense")
    models.hold(1)
    with pytest.raises(UserError, match="no worse than the holder"):
        models.promote(2, targets=["cpu-int8"])
    assert models.champion == 1


def test_a_model_that_does_not_fit_is_not_promoted_without_a_budget_either(models):
    models.add("dense")
    with pytest.raises(UserError, match=r"gate 'target'(?s:.*)does not fit loihi\. It runs spiking networks only"):
        models.promote(targets=["loihi"])
    assert models.champion is None


@pytest.mark.skipif(bool(cortex.missing_tools()), reason="the Cortex-M4 tools are missing")
def test_dense_and_spiking_models_stand_side_by_side_on_one_chip(models):
    models.add("dense", 0.99)
    models.add("spiking")
    promoted = models.promote(targets=["loihi", "cortex-m4"], device_mw=12.5, battery_mwh=600)
    report = json.loads((promoted.bundle / "report.json").read_text())
    assert (report["version"], report["targets"]["loihi"]["file"]) == (2, "weights.int8.safetensors")
    assert report["targets"]["cortex-m4"]["balanced_accuracy"] == report["int8"]["scores"]["balanced_accuracy"]
    assert report["targets"]["loihi"]["figures"]["battery_days"]["value"] == 2
    assert [rival["spiking"] for rival in report["rivals"]] == [False, True]
    for rival in report["rivals"]:
        assert rival["targets"]["cortex-m4"]["figures"]["instructions"]["basis"] == "counted"
    assert re.search(r"Side by side on cortex-m4 .* covariance version 1 dense .* spiking", card_text(promoted))
    assert "Passed over version 1 (covariance): it does not fit loihi" in card_text(promoted)


def test_predictions_that_the_exported_folds_do_not_give_stop_a_promotion(models):
    files = models.files(models.add("dense"))
    (files / "final_outputs.json").unlink()  # as in a run of eegops 0.1
    table = pd.read_csv(files / "predictions.csv")
    table.loc[table.fold == 2, ["p_rest", "p_task"]] = table.loc[table.fold == 2, ["p_task", "p_rest"]].to_numpy()
    table.to_csv(files / "predictions.csv", index=False)
    with pytest.raises(UserError, match="fold 2 differs from the probabilities that were scored"):
        models.promote()
    assert models.champion is None


def test_the_stress_gate_picks_the_best_model_within_it_and_the_card_has_the_table(models):
    models.add("dense", stress={"clean": 0.9, "flat": 0.89, "mains-50": 0.88})
    models.add("dense", stress={"clean": 0.9, "flat": 0.9, "average-reference": 0.6})
    models.add("dense", stress={})
    with pytest.raises(UserError, match=r"'stress'(?s:.*)no stress table(?s:.*)0\.300 \(average reference\)"):
        models.promote(max_stress_loss=0.01)
    promoted = models.promote(max_stress_loss=0.03)
    assert models.champion == 1
    assert "50 Hz mains 0.880 -0.020 one electrode flat 0.890 -0.010" in card_text(promoted)


def test_only_versions_with_the_same_windows_and_threshold_compete(models, jobs):
    strict = Experiment(dataset="simulated", cleaning={"reject_uv": 50})
    models.add("dense", 0.8)
    models.add("longer", 0.9)
    models.add("dense", 0.95, spec=jobs["dense"][1].spec.model_copy(update={"experiment_settings": strict}))

    def ranked(**choice):
        return [each.version.number for each in models.shortlist(**choice).ranked]

    assert [ranked(today=today) for today in (TODAY, LONGER, strict)] == [[1], [2], [3]]
    assert "rejected above 50 µV" in models.shortlist().notes[0]
    with pytest.raises(Refusal, match=r"'comparable scores'.*--version N"):
        ranked(today=Experiment(dataset="simulated", window_s=1))
    models.hold(2)
    assert (ranked(), ranked(alias=None)) == ([2], [1])


def test_an_alias_changes_its_window_only_when_it_is_told_to(models):
    models.add("longer", 0.999)
    models.add("dense")
    models.hold(1)
    with pytest.raises(UserError, match=r"change the window from 4 s .* to 2 s .*--allow-change"):
        models.promote(2)
    assert models.champion == 1
    assert "same input and classes" in models.promote(allow_change=True).report.overruled
    assert (models.champion, models.aliases.history[-1].reason) == (2, "--allow-change")


@pytest.mark.parametrize("key", ["channels", "classes"])
def test_another_order_of_channels_or_classes_is_a_change(jobs, key):
    held = json.loads((jobs["dense"][0].bundle / "bundle.json").read_text())
    assert not input_changes(held, held)
    (change,) = input_changes(held, held | {key: held[key][::-1]})
    assert change.startswith(f"the {key} from [{held[key][0]}, ")


@pytest.mark.parametrize("held", [1, 2, 3])
def test_runs_that_were_deleted_or_collected_are_left_out_and_a_holder_without_files_takes_a_person(models, held):
    deleted, collected, emptied = (models.add("dense", 0.999) for _ in range(3))
    models.hold(held)
    models.tracking.client.delete_run(deleted)
    models.collect(collected)
    shutil.rmtree(models.files(emptied))
    with pytest.raises(UserError, match="was deleted in MLflow, or lost its files"):
        models.promote()
    models.add("dense")
    if held > 1:  # a run that was only deleted still has its predictions
        with pytest.raises(UserError, match=r"cannot be compared fairly(?s:.*)--accept no-worse"):
            models.promote()
    (note,) = models.promote(accept=["no-worse"] if held > 1 else ()).report.notes
    assert (models.champion, note.count("version")) == (4, 3)
    assert len(history.finished_results(models.tracking, "simulated")) == 1
    if held > 1:
        with pytest.raises(UserError, match="still has its files"):
            roll_back(models.aliases, "champion", by="a test", reason=None)
