"""Scoring a finished model on an experiment of the workspace."""

from collections.abc import Sequence

from rich.console import Console

from eegops.config.experiment import Experiment
from eegops.config.overrides import override
from eegops.errors import UserError
from eegops.files import write_json
from eegops.monitoring.evaluate import classify_experiment
from eegops.monitoring.new_people import NewPeopleScore, score_new_people
from eegops.preparation.identity import TrainingPeople
from eegops.records import interval_text
from eegops.tracking import follow_up
from eegops_flows.steps.finished_model import FinishedModel
from eegops_flows.steps.preparation import require_data
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash

_MANY_FLAGGED = 0.2
_METRICS = {"balanced_accuracy", "balanced_accuracy_per_person", "n_subjects", "n_windows", "flagged_share"}


def evaluate_model(
    workspace: WorkspaceFolder, address: str, experiment: str, console: Console, settings: Sequence[str] = ()
) -> NewPeopleScore:
    """Score the model, and log that against its version. People and recordings that it was trained on are refused."""
    workspace.params().experiment(experiment)
    chosen = override(workspace.params(), settings, experiment=experiment, models=[]).experiment(experiment)
    model = FinishedModel.load(address, workspace, workspace.tracking())
    notes = list(require_data(workspace, chosen, console))
    data_hash = raw_data_hash(workspace, chosen.dataset)
    people, why_not = model.people()
    if why_not and model.lineage.get("raw_data_hash") == data_hash and not _same_study(people, chosen, model):
        raise UserError(
            f"the model was trained on these very files of {chosen.dataset}, and it cannot be told on which: "
            f"{why_not}. Give an experiment with other people."
        )
    with console.status(f"Scoring {model.name} on {experiment}"):
        outcome, flags = classify_experiment(model.bundle, chosen, workspace.data, people)
    score = NewPeopleScore(
        model=model.name,
        experiment=experiment,
        dataset=chosen.dataset,
        version=model.version.number if model.version else None,
        overlap_checked=not why_not,
        **score_new_people(outcome, flags),
    )
    score.notes = notes + _notes_on_people(score, model, people, why_not)
    if score.ci95 is None:
        score.notes.append("These people are too few for an interval.")
    if score.flagged_share > _MANY_FLAGGED:
        share = f"{score.flagged_share:.0%}"
        score.notes.append(f"{share} of the windows are flagged. `eegops monitor` gives the likely cause.")
    _log(workspace, model, score, {"evaluated_data_hash": data_hash, "labelling": chosen.labelled()})
    return score


def _same_study(people: TrainingPeople | None, chosen: Experiment, model: FinishedModel) -> bool:
    """Whether names alone can tell the training recordings from the others."""
    return people is not None and people.dataset == chosen.dataset and not model.bundle.manifest.get("subject")


def _notes_on_people(
    score: NewPeopleScore, model: FinishedModel, people: TrainingPeople | None, why_not: str
) -> list[str]:
    """What could not be checked, and who may not be new. No note names a person, since anyone may withdraw."""
    if not people:
        return [f"Warning: it was not checked that these people are new to the model: {why_not}."]
    notes, names = [], {own.subject for own in score.subjects}
    if why_not:
        notes.append(f"Warning: it was not checked that these recordings are new to the model: {why_not}.")
    if people.dataset is None:
        notes.append(
            "Warning: these recordings are new to the model, but it was not checked that their people are: "
            "its run is not in this registry."
        )
    elif people.dataset != score.dataset and (n_namesakes := len(names & people.subjects)):
        notes.append(
            f"{n_namesakes} of these subjects have the name of a training subject in {people.dataset}. That is another "
            "study, so they are taken to be other people. If they are the same, this is no score on new people."
        )
    if owner := model.bundle.manifest.get("subject"):
        is_included = people.has_name(owner, score.dataset) and owner in names
        whose = "includes that person, who is not new" if is_included else "is on subjects who are taken to be others"
        notes.append(f"This is one person's own model, and the score {whose}.")
    return notes


def _log(workspace: WorkspaceFolder, model: FinishedModel, score: NewPeopleScore, tags: dict[str, str]) -> None:
    """Log the score as a run, whose id it gets, and in tags of the model's version."""
    tracking, experiment = workspace.tracking(), score.experiment
    tags = {"level": "evaluation", "evaluated_on": experiment, **tags, **model.tags()}
    tags["overlap_checked"] = str(score.overlap_checked).lower()
    metrics = score.model_dump(include=_METRICS)
    if score.ci95:
        metrics["balanced_accuracy_low"], metrics["balanced_accuracy_high"] = score.ci95
    home = model.experiment if model.version and model.experiment else experiment
    score.run_id = follow_up.log_result(tracking, home, f"evaluate {model.name} on {experiment}", tags, metrics)
    with workspace.scratch() as scratch:
        write_json(scratch / "files" / follow_up.EVALUATION_FILE, score.model_dump(mode="json"))
        follow_up.log_files(tracking, score.run_id, scratch / "files")
    if model.version and model.registered_name:
        facts = {
            "balanced_accuracy": repr(score.balanced_accuracy),
            "ci95": interval_text(score.ci95),
            "run_id": score.run_id,
        }
        named = {f"evaluation.{experiment}.{key}": value for key, value in facts.items()}
        follow_up.tag_version(tracking, model.registered_name, model.version.number, named)
