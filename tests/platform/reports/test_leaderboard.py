import numpy as np
import pytest

from eegops.config.recipe import Recipe
from eegops.evaluation.outcome import Outcome
from eegops.records import RunRecord
from eegops.reports.comparison import comparison_page
from eegops.reports.leaderboard import leaderboards
from support import make_job

PEOPLE = np.repeat([f"<p{number}>" for number in range(8)], [200, *[20] * 7])
LABELS = np.arange(len(PEOPLE)) % 2


def run_of(family, right, tmp_path, kept=slice(None), seed=0):
    probabilities = np.eye(2, dtype=np.float32)[np.where(right, LABELS, 1 - LABELS)]
    outcome = Outcome(("a", "b"), PEOPLE[kept], LABELS[kept], probabilities[kept])
    spec = make_job(Recipe(family=family), tmp_path, tmp_path, seed=seed).spec
    sizes = dict.fromkeys(("n_subjects", "n_windows", "n_parameters", "final_epochs", "training_s"), 1)
    scores = {"balanced_accuracy": outcome.balanced_accuracy}
    return RunRecord(spec=spec, run_id=family, scores=scores, ci95=None, **sizes), outcome.person_scores()


def test_models_are_ranked_and_compared_on_one_figure_per_person(tmp_path):
    """One model is right for the person with most windows, the other for everyone else."""
    runs = [run_of("svm", PEOPLE == "<p0>", tmp_path), run_of("flagship", PEOPLE != "<p0>", tmp_path)]
    runs.append(run_of("flagship", PEOPLE > "<p2>", tmp_path, seed=1))
    (board,) = leaderboards(runs, None)
    assert [(model.name, model.main_score.value) for model in board.models] == [("flagship", 6 / 8), ("svm", 1 / 8)]
    (test,) = board.comparisons
    assert test.ci95[0] < test.difference == pytest.approx(-5 / 8)
    assert not board.notices()
    page = comparison_page("lab", [board])
    assert "-0.625" in page
    assert "<p0>" not in page


def test_a_difference_over_fewer_people_says_so(tmp_path):
    runs = [run_of("svm", PEOPLE > "<p3>", tmp_path), run_of("flagship", LABELS >= 0, tmp_path, PEOPLE != "<p0>")]
    (board,) = leaderboards(runs, "svm")
    assert board.comparisons[0].difference == pytest.approx(1 - 4 / 7)
    assert "On the 7 people whom they share" in board.notices()[0]
