"""A challenger against the champion, on a study that grows from 10 people to 15."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

from eegops.config.experiment import Experiment
from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.preparation.prepare import prepare
from eegops.preparation.store import Store
from eegops.promotion import decisions
from eegops.promotion.request import Actor, PromotionRequest
from eegops.reports.challenge import decision_page
from eegops.runtime import Bundle
from eegops.tracking.aliases import Aliases
from eegops.tracking.withdrawals import record_withdrawal
from registries import TODAY, finished_job

pytestmark = pytest.mark.slow
OLD, NEW = [f"{n:02}" for n in range(1, 11)], [f"{n:02}" for n in range(11, 16)]


@pytest.fixture(scope="module")
def jobs(simulated_data, tmp_path_factory):
    found = {}
    for name, left_out, swapped in (
        ("ten", NEW, []),
        ("all", [], []),
        ("swapped", [], ["12", "14"]),
        ("inverted", NEW, OLD),
    ):
        data = shutil.copytree(simulated_data, tmp_path_factory.mktemp(name) / "data")
        for subject in (*left_out, *swapped):
            rest, task = (data / f"simulated/sim{subject}_{condition}.edf" for condition in ("rest", "task"))
            contents = rest.read_bytes(), task.read_bytes()
            rest.unlink(), task.unlink()
            if subject in swapped:
                task.write_bytes(contents[0]), rest.write_bytes(contents[1])
        prepare(TODAY, data, store := data.with_name("store"))
        found[name] = finished_job(Recipe(family="covariance"), store, data.with_name("job"), raw_data_hash=name)
    return found


@pytest.fixture
def grown(models):
    """The champion knows ten people. Its predictions are made poor, so that an honest challenger beats it."""
    path = models.files(models.add("ten")) / "predictions.csv"
    table = pd.read_csv(path, dtype={"subject": str})
    table.loc[::3, "predicted"] = "rest"
    table.to_csv(path, index=False)
    models.hold(1)
    models.today = "all"
    return models


def by_person(table):
    return {name: balanced_accuracy_score(own.label, own.predicted) for name, own in table.groupby("subject")}


def test_each_person_has_the_champions_held_out_score_or_its_models_and_a_dry_run_moves_nothing(grown, jobs):
    run_id = grown.add("all")
    before = sorted(grown.root.rglob("*"))
    decision = grown.decide(dry_run=True)
    assert (decision.verdict, grown.champion, sorted(grown.root.rglob("*"))) == ("promoted", 1, before)

    champion, challenger = (
        pd.read_csv(grown.files(each) / "predictions.csv", dtype={"subject": str})
        for each in (grown.aliases.versions[1].run_id, run_id)
    )
    store = Store(jobs["all"][0].store)
    predicted = Bundle(jobs["ten"][0].bundle).predict_windows(store.windows).argmax(axis=1)
    on_all = pd.DataFrame({"subject": store.subjects, "label": store.labels, "predicted": predicted})
    expected = by_person(on_all) | by_person(champion)
    comparison = decision.comparison
    assert {person.subject: person.holder for person in comparison.people} == pytest.approx(expected)
    assert {person.subject: person.challenger for person in comparison.people} == pytest.approx(by_person(challenger))
    assert sorted(person.subject for person in comparison.people if not person.known) == NEW
    assert (comparison.known.n_people, comparison.new.n_people) == (10, 5)
    difference = np.mean(list(by_person(challenger).values())) - np.mean(list(expected.values()))
    assert comparison.everyone.ci95[0] < comparison.everyone.difference == pytest.approx(difference)
    text = " ".join(re.sub(r"<[^>]+>", " ", decision_page(decision)).split())
    assert re.search(rf"Everyone 15 .* {re.escape(f'{difference:+.3f}')} .* Known to the holder 10 .* New 5", text)


def test_a_worse_model_on_changed_data_takes_a_person_and_a_reason(grown):
    grown.make_right(grown.aliases.versions[1].run_id)
    grown.add("all")
    with pytest.raises(UserError, match=r"'no worse than the holder'(?s:.*)--accept no-worse --reason"):
        grown.promote()
    assert grown.champion == 1
    decision = grown.promote(accept=["no worse than the holder", "labels"])
    assert "Not overruled, since it does not refuse: labels of new people." in decision.notes
    assert "A person overruled" in (decision.bundle / "report.html").read_text()
    move = grown.aliases.history[-1]
    assert (move.version, move.previous, move.reason) == (2, 1, "a test")
    assert move.evidence.overruled == ["no worse than the holder"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"accept": ["parity"], "reason": "why not"}, "cannot be overruled"),
        ({"accept": ["held-out subjects"], "reason": "why not"}, "cannot be overruled"),
        ({"accept": ["no-wors"], "reason": "why not"}, "Did you mean 'no-worse'"),
        ({"accept": ["no-worse"], "reason": " "}, "only with a reason"),
        ({"accept": ["no-worse"], "reason": "why not", "actor": Actor(automation="dvc repro")}, "only a person"),
    ],
)
def test_what_cannot_be_overruled(options, message):
    with pytest.raises(UserError, match=message):
        PromotionRequest(**options)


def test_a_gain_on_new_people_does_not_hide_a_clear_loss_on_those_whom_the_champion_knew(models, monkeypatch):
    models.make_right(models.add("ten"))
    models.hold(1)
    models.today = "all"
    path = models.files(models.add("all")) / "predictions.csv"
    table = pd.read_csv(path, dtype={"subject": str})
    wrong = table.subject.isin(OLD) & (table.index % 10 == 0)
    table.assign(predicted=table.label.mask(wrong, table.label.map({"rest": "task", "task": "rest"}))).to_csv(
        path, index=False
    )
    monkeypatch.setattr(
        "eegops.promotion.challenge.Bundle",
        type("Constant", (Bundle,), {"predict_windows": lambda _, x: np.ones((len(x), 2))}),
    )
    decision = models.decide()
    assert decision.comparison.everyone.difference == pytest.approx((5 * 0.5 - 10 * 0.1) / 15)
    assert list(decision.refusals) == ["no worse than the holder"]


def test_new_people_with_swapped_labels_are_named_but_not_in_the_bundle_or_the_history(grown):
    grown.today = "swapped"
    grown.add("swapped")
    with pytest.raises(UserError, match=r"probably swapped.* They are: 12, 14\."):
        grown.promote()
    decision = grown.promote(accept=["labels", "no-worse"])
    assert "12, 14" not in (decision.bundle / "report.json").read_text() + grown.aliases.history[-1].model_dump_json()


def test_a_model_that_has_learnt_everyones_labels_the_wrong_way_round_scores_as_well_and_is_stopped(grown):
    grown.today = "inverted"
    grown.add("inverted")
    decision = grown.decide()
    assert list(decision.refusals) == ["labels of new people"]
    assert decision.comparison.far_below_chance == OLD


def test_data_that_the_team_has_moved_on_from_is_older_although_it_has_more_people(models):
    models.make_right(models.add("all"))
    models.add("ten")
    models.hold(2)
    models.today = "all"
    assert "its data is older" in models.decide().refusals["current data"]


def test_automation_does_not_undo_a_persons_choice_of_a_worse_version(grown, monkeypatch):
    grown.add("all", 0.8)
    grown.make_right(grown.add("all", 0.99))
    grown.hold(3)
    grown.promote(2, accept=["no-worse"])
    monkeypatch.setenv("DVC_STAGE", "promote@simulated")
    assert (grown.promote().verdict, grown.champion) == ("unchanged", 2)


def test_a_model_that_needs_whole_recordings_is_passed_over_for_an_alias_whose_holder_streams(grown, jobs):
    spec = jobs["all"][1].spec
    filtered = Experiment(dataset="simulated", cleaning={"notch_hz": 50})
    grown.add("all", 0.99, spec=spec.model_copy(update={"experiment_settings": filtered}))
    grown.add("all")
    (note,) = grown.promote().notes
    assert (grown.champion, "its cleaning needs whole recordings" in note) == (3, True)


def test_older_data_does_not_move_the_champion_however_well_it_scores(models):
    models.add("all")
    models.hold(1)
    models.today = "ten"
    models.make_right(models.add("ten"))
    assert list((decision := models.decide()).refusals) == ["current data"]
    assert ", ".join(NEW) in decision.refusals["current data"]


def test_promoting_again_rewrites_nothing(grown):
    grown.add("all")
    first = (grown.promote().bundle / "report.json").read_text()
    history, tags = grown.aliases.history, grown.aliases.versions[2].tags
    again = grown.promote()
    assert (again.verdict, (again.bundle / "report.json").read_text()) == ("unchanged", first)
    assert (grown.aliases.history, grown.aliases.versions[2].tags) == (history, tags)
    other_targets = grown.promote(targets=["cpu"])
    assert other_targets.report.gates["no worse than the holder"] == history[-1].evidence.comparison
    assert grown.aliases.history == history


def test_a_rolled_back_run_stays_blocked_when_it_is_trained_again_until_it_is_promoted_by_number(grown):
    grown.add("all")
    grown.promote()
    decisions.roll_back(grown.aliases, "champion", by="a test", reason="complaints")
    grown.add("all")
    with pytest.raises(UserError, match=r"version 3 .* settings of version 2, which was rolled back"):
        grown.promote()
    assert grown.aliases.versions[2].tags["status.champion"].startswith("blocked")
    assert (grown.promote(2, approval=True).verdict, grown.champion) == ("awaiting-approval", 1)
    decisions.approve(grown.aliases, "champion", by="a test", reason=None)
    assert (grown.champion, grown.aliases.rolled_back("champion")) == (2, {})


def test_a_promotion_that_another_overtakes_is_compared_with_the_new_champion(grown, monkeypatch):
    grown.add("all")
    grown.make_right(grown.add("all"))
    move = Aliases.move

    def overtaken(*arguments, **options):
        monkeypatch.setattr(Aliases, "move", move)
        grown.hold(3)
        return move(*arguments, **options)

    monkeypatch.setattr(Aliases, "move", overtaken)
    decision = grown.decide(2)
    assert (decision.verdict, decision.comparison.holder.version, grown.champion) == ("refused", 3, 3)


def test_a_champion_whose_person_withdrew_gives_way_to_a_worse_version_and_cannot_return(models):
    models.make_right(run_id := models.add("all"))
    models.hold(1)
    for subject in NEW:
        record_withdrawal(models.tracking, "simulated", subject, by="a test")
    table = pd.read_csv(path := models.files(run_id) / "predictions.csv", dtype={"subject": str})
    table[table.subject.isin(OLD)].to_csv(path, index=False)
    models.today = "ten"
    models.add("ten")
    assert "gives way" in models.promote().gates["no worse than the holder"]
    with pytest.raises(UserError, match="'consent'"):
        models.promote(1, accept=["current-data", "no-worse"])
    with pytest.raises(UserError, match="no earlier version"):
        decisions.roll_back(models.aliases, "champion", by="a test", reason=None)
