"""The registry's rules hold whatever the order of steps, and wherever a command is killed."""

import copy
import shutil
import tempfile
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.promotion import decisions, release, selection
from eegops.runtime import Bundle
from eegops.tracking.aliases import fetch_promoted_bundle
from eegops.tracking.connection import Tracking
from eegops.tracking.journal import ChangedMeanwhileError, Journal
from eegops.tracking.withdrawals import WITHDRAWN_TAG
from registries import Registry, finished_job

pytestmark = pytest.mark.slow
WRITES = ("log_artifacts", "set_model_version_tag", "create_run", "log_param", "set_registered_model_alias")
KILLS = st.one_of(st.none(), st.none(), st.tuples(st.sampled_from(WRITES), st.booleans()))
"""No kill, or one just before or just after the first such write to MLflow."""


class Killed(BaseException):
    pass


@pytest.fixture(scope="module")
def jobs(store_folder, tmp_path_factory):
    return {"dense": finished_job(Recipe(family="covariance"), store_folder, tmp_path_factory.mktemp("job"))}


class Team(RuleBasedStateMachine):
    def __init__(self, jobs, database, parent, seen):
        super().__init__()
        shutil.copy(database, root := Path(tempfile.mkdtemp(dir=parent)))
        self.models, self.seen = Registry(root, Tracking(root, root / "lock"), jobs), seen
        self.seeds, self.turned_down, self.withdrawn, self.recorded = {}, set(), set(), []

    def attempt(self, step, kill):
        """Run a step, which may be refused or killed. Returns the champion before and after it."""
        before, client = self.models.champion, self.models.tracking.client
        with pytest.MonkeyPatch.context() as patch, suppress(UserError, Killed):
            if kill:
                write = getattr(client, kill[0])

                def dying(*arguments, **options):
                    if kill[1]:
                        write(*arguments, **options)
                    self.seen.add("kill")
                    raise Killed

                patch.setattr(client, kill[0], dying)
            step()
        after = self.models.champion
        assert after == before or after not in self.withdrawn
        return before, after

    @initialize()
    def start_with_two_promotions(self):
        for seed in (0, 1):
            self.train(seed)
            self.models.promote()

    @rule(seed=st.integers(0, 3))
    def train(self, seed):
        spec = self.models.jobs["dense"][1].spec
        self.models.add(
            "dense", spec=spec.model_copy(update={"evaluation": spec.evaluation.model_copy(update={"seed": seed})})
        )
        self.seeds[len(self.seeds) + 1] = seed

    @rule(approval=st.booleans(), kill=KILLS)
    def promote_the_best(self, approval, kill):
        before, after = self.attempt(lambda: self.models.promote(approval=approval), kill)
        if after != before:
            assert not approval
            assert self.seeds[after] not in {self.seeds[number] for number in self.turned_down}

    @rule(number=st.integers(1, 4), kill=KILLS)
    def promote_by_number(self, number, kill):
        self.turned_down.discard(self.attempt(lambda: self.models.promote(number), kill)[1])

    @rule(kill=KILLS)
    def approve(self, kill):
        before, after = self.attempt(
            lambda: decisions.approve(self.models.aliases, "champion", by="x", reason=None), kill
        )
        assert after in (before, self.models.aliases.holders.get("challenger"))

    @rule(kill=KILLS)
    def roll_back(self, kill):
        before, after = self.attempt(
            lambda: decisions.roll_back(self.models.aliases, "champion", by="x", reason=None), kill
        )
        if after != before:
            self.turned_down.add(before)

    @rule(number=st.integers(3, 4))
    def withdraw(self, number):
        if number in self.seeds:
            self.models.tracking.client.set_model_version_tag("simulated", str(number), WITHDRAWN_TAG, "today")
            self.withdrawn.add(number)

    @invariant()
    def the_champion_is_verified_and_unblocked_and_the_history_explains_it(self):
        aliases = self.models.aliases
        champion, history = aliases.holder("champion"), aliases.history
        with tempfile.TemporaryDirectory() as temporary:
            bundle = Bundle(fetch_promoted_bundle(self.models.tracking, champion, Path(temporary)))
            assert bundle.manifest["lineage"]["version"] == champion.number
        assert champion.number not in self.turned_down
        assert set(aliases.rolled_back("champion")) == self.turned_down
        for alias in {move.alias for move in history}:
            moves = [move for move in history if move.alias == alias]
            assert [move.previous for move in moves] == [None, *(move.version for move in moves[:-1])]
            assert moves[-1].version == aliases.holders.get(alias)
        recorded = [move for move in history if move.action != "outside"]
        assert recorded[: len(self.recorded)] == self.recorded
        self.recorded = recorded
        self.seen |= {move.action for move in history}


def test_any_order_of_steps_and_kills(jobs, models, empty_database, tmp_path, monkeypatch):
    """All versions have the same weights, so they are exported once. No page is drawn."""
    build_report, built, seen = selection.build_report, [], set()

    def once(folder, run, *settings):
        built[:] = built or build_report(folder, run, *settings)
        report = copy.deepcopy(built[0])
        report.version = report.lineage["version"] = run.version.number
        return report, built[1]

    monkeypatch.setattr(selection, "build_report", once)
    monkeypatch.setattr(release, "decision_page", lambda _: "")
    limits = settings(
        max_examples=4, stateful_step_count=14, suppress_health_check=list(HealthCheck), phases=[Phase.generate]
    )
    run_state_machine_as_test(lambda: Team(jobs, empty_database, tmp_path, seen), settings=limits)

    team = Team(jobs, empty_database, tmp_path, seen)  # chance may miss a place to be killed at, so each is visited
    team.start_with_two_promotions()
    for seed, kill in enumerate(product(WRITES, (False, True)), 4):
        team.train(seed)
        for step in (partial(team.promote_the_best, seed % 3 == 0), team.approve, team.roll_back):
            step(kill)
            team.the_champion_is_verified_and_unblocked_and_the_history_explains_it()
    assert seen == {"promote", "approve", "rollback", "outside", "kill"}


def test_of_two_machines_that_read_the_same_journal_only_one_appends(models):
    Journal(models.tracking, "shared").append({"n": 1})
    first, second = (Journal(models.tracking, "shared") for _ in range(2))
    first.append({"n": 2})
    with pytest.raises(ChangedMeanwhileError):
        second.append({"n": 3})
    (run,) = models.tracking.client.search_runs([models.tracking.experiment_id("eegops history")])
    models.tracking.client.delete_run(run.info.run_id)
    assert Journal(models.tracking, "shared").entries == [{"n": 1}, {"n": 2}]


def test_a_rollback_that_is_killed_before_the_alias_moves_blocks_nothing_and_can_be_repeated(models, monkeypatch):
    for number in (1, 2):
        models.add("dense")
        models.hold(number)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):  # noqa: PT012
        patch.setattr(models.tracking.client, "set_registered_model_alias", lambda *_: 1 / 0)
        decisions.roll_back(models.aliases, "champion", by="x", reason=None)
    assert (models.champion, models.aliases.rolled_back("champion")) == (2, {})
    decisions.roll_back(models.aliases, "champion", by="x", reason=None)
    assert [(move.action, move.version) for move in models.aliases.history[2:]] == [
        ("rollback", 1),
        ("outside", 2),
        ("rollback", 1),
    ]
