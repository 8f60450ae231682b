"""A workspace, with a method for each of the main commands."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import matplotlib
from rich.console import Console

from eegops.errors import UserError
from eegops.promotion.request import PromotionRequest
from eegops.reports.leaderboard import leaderboards
from eegops.tracking.history import finished_results
from eegops_flows.api.values import Promoted, Scores, scores_of_boards, scores_of_records
from eegops_flows.steps.adding import add_data
from eegops_flows.steps.decisions import experiment_for
from eegops_flows.steps.planning import make_plan, seed_variations, subject_setting
from eegops_flows.steps.promotion import promote_best, raise_if_refused
from eegops_flows.steps.training import show_notices, train_plan
from eegops_flows.workspace.creation import create_workspace
from eegops_flows.workspace.layout import PARAMS_FILE, WorkspaceFolder

StrPath = str | os.PathLike[str]


class Workspace:
    """A workspace: recordings under DVC, settings in params.yaml, and runs and models in MLflow.

    Its methods run the steps of the commands, on the same files, so the two can be mixed. They start no Prefect
    server. Relative paths start at the current folder.

    Parameters
    ----------
    folder : path-like
        A folder that ``eegops init`` or ``Workspace.create`` made.
    verbose : bool
        Whether to show progress and notes.

    Attributes
    ----------
    root : Path
        That folder, as an absolute path.

    Examples
    --------
    >>> from eegops_flows import Workspace
    >>> study = Workspace.create("study", verbose=False)
    >>> Workspace("study").root == study.root
    True
    """

    def __init__(self, folder: StrPath = ".", *, verbose: bool = True) -> None:
        self.root, self.verbose = Path(folder).expanduser().resolve(), verbose
        if not ((self.root / PARAMS_FILE).is_file() and (self.root / ".dvc").is_dir()):
            raise UserError(
                f"{self.root} is not a workspace, a folder with {PARAMS_FILE} and .dvc. "
                f"Make one with Workspace.create({os.fspath(folder)!r})."
            )
        self._folder = WorkspaceFolder(self.root)

    def __repr__(self) -> str:
        return f"Workspace({str(self.root)!r})"

    @classmethod
    def create(cls, folder: StrPath, *, verbose: bool = True) -> Self:
        """Make a new workspace, with simulated recordings to try, as ``eegops init`` does.

        Parameters
        ----------
        folder : path-like
            A new folder, or one without a workspace's files.
        verbose : bool
            Whether to show progress and notes.

        Returns
        -------
        Workspace
        """
        return cls(create_workspace(Path(folder), _console(verbose)).root, verbose=verbose)

    def add_data(
        self,
        name: str,
        path: StrPath | None = None,
        *,
        manifest: StrPath | None = None,
        label: str | None = None,
        classes: Sequence[str] = (),
        until: str | None = None,
        duration_s: float | None = None,
        trial_s: tuple[float, float] | None = None,
        append: bool = False,
        holdout: bool = False,
        dry_run: bool = False,
        skip_unreadable: bool = False,
    ) -> Path:
        """Check recordings, copy them to ``data/`` and pin them, as ``eegops data add`` does.

        Parameters
        ----------
        name : str
            A known dataset, such as ``"stew"``, or a name for your own recordings. It becomes an experiment.
        path : path-like, optional
            A folder, an archive or a mirror's address; for your own recordings, a BIDS folder.
        manifest : path-like, optional
            A table of your recordings, with the columns path, subject and label.
        label : str, optional
            What labels a BIDS folder: task, event, or a column of participants.tsv or events.tsv.
        classes : sequence of str
            The labels to keep of your own recordings. By default, all.
        until : str, optional
            What ends a span that starts at an event: a marker's text, or ``"next-class"``.
        duration_s : float, optional
            The seconds that a span lasts from its event.
        trial_s : tuple of float, optional
            Cut one window at each event, from a start to an end in seconds.
        append : bool
            Add people or sessions to the dataset, instead of replacing it.
        holdout : bool
            Keep the dataset for ``eegops evaluate``. Nothing trains on it.
        dry_run : bool
            Add nothing, and draw a timeline of each recording.
        skip_unreadable : bool
            Go on without the files that cannot be read or labelled.

        Returns
        -------
        Path
            The dataset's folder in the workspace, or after a dry run the page of timelines.

        Examples
        --------
        >>> study.add_data("lab", manifest="manifest.csv").name
        'lab'
        """
        added = add_data(
            self._folder,
            name,
            None if path is None else os.fspath(path),
            console=_console(self.verbose),
            manifest=None if manifest is None else Path(manifest),
            label=label,
            classes=_as_list(classes) or (),
            until=until,
            duration_s=duration_s,
            trial_s=trial_s,
            append=append,
            holdout=holdout,
            dry_run=dry_run,
            skip_unreadable=skip_unreadable,
        )
        show_notices(_console(self.verbose), added.notices)
        return added.timeline or added.folder

    def train(
        self,
        experiment: str,
        models: str | Sequence[str] | None = None,
        *,
        protocol: str | None = None,
        settings: Mapping[str, Any] | Sequence[str] = (),
        seeds: Sequence[int] | None = None,
        force: bool = False,
        subject: str | None = None,
    ) -> Scores:
        """Score models on unseen people, then fit and register each, as ``eegops train`` does.

        Parameters
        ----------
        experiment : str
            An experiment, such as ``"simulated"`` or ``"stew"``.
        models : str or sequence of str, optional
            Recipes' names, or ``"all"``. By default, the experiment's short list.
        protocol : str, optional
            subjects, loso, sessions, within-subject, or the leaky shuffled and shuffled-kfold.
        settings : dict or sequence of str
            Settings for this run alone, as ``--set`` takes them: ``{"epochs": 10}`` or ``["epochs=10"]``.
        seeds : sequence of int, optional
            Train each model once with each of these seeds.
        force : bool
            Train even if a finished run has the same data, settings, seed and code.
        subject : str, optional
            With the protocol ``"sessions"``, train this person's personal model.

        Returns
        -------
        Scores
            One entry for each model and seed.

        Raises
        ------
        UserError
            If a model fails. The others are still trained and registered.

        Examples
        --------
        >>> scores = study.train("lab", models=["flagship"], settings={"folds": 3})
        >>> scores[0].model, scores[0].n_subjects
        ('flagship', 6)
        """
        pairs = _as_pairs(settings) if isinstance(settings, Mapping) else _as_list(settings) or []
        pairs += subject_setting(subject)
        chosen, variations = _as_list(models), seed_variations(seeds)
        plan = make_plan(self._folder, experiment, chosen, protocol, pairs, variations=variations, force=force)
        trained = train_plan(self._folder, plan, _console(self.verbose))
        trained.raise_for_failures()
        return scores_of_records(trained.records)

    def compare(self, experiment: str, *, against: str | None = None) -> Scores:
        """Rank an experiment's trained models, with paired tests over subjects, as ``eegops compare`` does.

        Parameters
        ----------
        experiment : str
            An experiment that has been trained.
        against : str, optional
            Test each model against this one. By default, against the best.

        Returns
        -------
        Scores
            One entry a model, as the mean over its seeds. Models are ranked and tested only within one protocol,
            labelling and version of the data; held-out protocols and the latest data come first.

        Examples
        --------
        >>> study.compare("lab").to_frame()["model"].tolist()
        ['flagship']
        """
        self._folder.params().experiment(experiment)
        if not (found := finished_results(self._folder.tracking(), experiment)):
            raise UserError(f"no model of {experiment} has been trained. Call train({experiment!r}) first.")
        return scores_of_boards(leaderboards(found, against))

    def promote(
        self,
        experiment: str,
        *,
        model: str | None = None,
        version: int | None = None,
        targets: str | Sequence[str] | None = None,
        out: StrPath | None = None,
        alias: str | None = None,
        max_energy_uj: float | None = None,
        max_latency_ms: float | None = None,
        max_size_kib: float | None = None,
        max_stress_loss: float | None = None,
        allow_change: bool = False,
        subject: str | None = None,
        accept: str | Sequence[str] = (),
        reason: str | None = None,
    ) -> Promoted:
        """Export and verify the best version, and move the alias if it passes the gates, as ``eegops promote`` does.

        Parameters
        ----------
        experiment : str
            The experiment, which is also the registered model's name.
        model : str, optional
            Choose among this model's versions only.
        version : int, optional
            Promote this version, if it passes the gates.
        targets : str or sequence of str, optional
            cpu, cpu-int8, cortex-m4, loihi, xylo or the path of a profile. The gates hold on the first.
        out : path-like, optional
            The bundle's folder. By default, bundles/EXPERIMENT-vVERSION in the workspace.
        alias : str, optional
            The alias to move. By default, the one in params.yaml.
        max_energy_uj, max_latency_ms, max_size_kib : float, optional
            Budgets for a window's estimated energy and median time, and for the model's size.
        max_stress_loss : float, optional
            The most balanced accuracy that any disturbance of the stress table may cost.
        allow_change : bool
            Let the alias move to another window, rejection threshold, channels or classes.
        subject : str, optional
            Promote this person's personal model.
        accept : str or sequence of str
            The gates to overrule, such as ``"no-worse"``. This needs a ``reason``.
        reason : str, optional
            Why, for the history.

        Returns
        -------
        Promoted
            The version, its report and its bundle's folder. ``eegops.Bundle`` takes it as a path. With
            ``promotion.approval``, its alias is ``challenger``.

        Raises
        ------
        UserError
            If a gate refuses. The alias then stays where it was.

        Examples
        --------
        >>> import eegops
        >>> promoted = study.promote("lab", targets="cpu")
        >>> promoted.uri, eegops.Bundle(promoted).classes
        ('models:/lab@champion', ('rest', 'task'))
        """
        limits = {"energy_uj": max_energy_uj, "latency_ms": max_latency_ms, "size_kib": max_size_kib}
        budgets = self._folder.params().promotion.budgets.model_dump() | _given(limits)
        given = _given(
            {"targets": _as_list(targets), "alias": alias, "budgets": budgets, "max_stress_loss": max_stress_loss}
        )
        folder = None if out is None else Path(out).expanduser().absolute()
        request = PromotionRequest(model, version, allow_change, _as_list(accept) or (), reason, out=folder)
        chosen, console = experiment_for(self._folder, experiment, subject), _console(self.verbose)
        # The reports turn off matplotlib's mathematics, which the caller's own figures may use.
        with matplotlib.rc_context({"text.parse_math": False}):
            decision = promote_best(self._folder, experiment, console, request, given=given, experiment_settings=chosen)
        raise_if_refused(decision)
        report, uri = decision.report, f"models:/{decision.experiment}@{decision.alias}"
        assert report is not None
        assert decision.bundle is not None
        return Promoted(uri, report.version, report.model, decision.bundle, report.model_dump(mode="json"))


def _console(verbose: bool) -> Console:
    """Plain text in a notebook too, since rich's own display there needs ipywidgets."""
    return Console(
        stderr=True, force_jupyter=False, quiet=not verbose, highlight=False, markup=False, emoji=False, soft_wrap=True
    )


def _as_list(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _as_pairs(settings: Mapping[str, Any]) -> list[str]:
    """JSON is YAML too. NumPy's numbers and arrays become Python's, and anything else, such as a path, text."""
    return [
        f"{key}={json.dumps(value, default=lambda other: other.tolist() if hasattr(other, 'tolist') else str(other))}"
        for key, value in settings.items()
    ]


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
