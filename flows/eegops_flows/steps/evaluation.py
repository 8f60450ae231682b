"""Scoring a finished model on an experiment of the workspace."""

from collections.abc import Sequence

from rich.console import Console

from eegops.config.overrides import override
from eegops.errors import UserError
from eegops.files import write_json
from eegops.monitoring.evaluate import classify_experiment
from eegops.monitoring.new_people import NewPeopleScore, score_new_people
from eegops.tracking import follow_up
from eegops_flows.steps.finished_model import FinishedModel
from eegops_flows.steps.preparation import require_data
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.versions import raw_data_hash

_FEW_PEOPLE, _MANY_FLAGGED = 5, 0.2
_METRICS = {"balanced_accuracy", "n_subjects", "n_windows", "flagged_share"}


def evaluate_model(
    workspace: WorkspaceFolder, address: str, experiment: str, console: Console, settings: Sequence[str] = ()
) -> NewPeopleScore:
    """Score the model, and log that against its version. Recordings that it was trained on are refused."""
    workspace.params().experiment(experiment)
    chosen = override(workspace.params(), settings, experiment=experiment, models=[]).experiment(experiment)
    model = FinishedModel.load(address, workspace, tracking := workspace.tracking())
    notes = list(require_data(workspace, chosen, console))
    data_hash = raw_data_hash(workspace, chosen.dataset)
    profile, why_not = model.profile()
    if not profile and model.lineage.get("raw_data_hash") == data_hash:
        raise UserError(
            f"the model was trained on these very files of {chosen.dataset}, and it cannot be told on which: "
            f"{why_not}. Give an experiment with other people."
        )
    with console.status(f"Scoring {model.name} on {experiment}"):
        outcome, flags = classify_experiment(model.bundle, chosen, workspace.data, profile)
    score = NewPeopleScore(
        model=model.name,
        experiment=experiment,
        version=model.version.number if model.version else None,
        overlap_checked=profile is not None,
        **score_new_people(outcome, flags),
    )
    if not profile:
        notes.append(f"Warning: it was not checked that these people are new to the model: {why_not}.")
    if score.n_subjects < _FEW_PEOPLE:
        notes.append(f"With fewer than {_FEW_PEOPLE} people, the interval is too narrow to trust.")
    if score.flagged_share > _MANY_FLAGGED:
        notes.append(f"{score.flagged_share:.0%} of the windows are flagged. `eegops monitor` gives the likely cause.")
    score.notes = notes
    tags = {"level": "evaluation", "evaluated_on": experiment, "evaluated_data_hash": data_hash, **model.tags()}
    tags |= {"labelling": chosen.labelled(), "overlap_checked": str(score.overlap_checked).lower()}
    low, high = score.ci95
    metrics = score.model_dump(include=_METRICS) | {"balanced_accuracy_low": low, "balanced_accuracy_high": high}
    home = model.experiment if model.version and model.experiment else experiment
    score.run_id = follow_up.log_result(tracking, home, f"evaluate {model.name} on {experiment}", tags, metrics)
    with workspace.scratch() as scratch:
        write_json(scratch / "files" / "evaluation.json", score.model_dump(mode="json"))
        follow_up.log_files(tracking, score.run_id, scratch / "files")
    if model.version:
        facts = {
            "balanced_accuracy": repr(score.balanced_accuracy),
            "ci95": f"{low:.3f} to {high:.3f}",
            "run_id": score.run_id,
        }
        named = {f"evaluation.{experiment}.{key}": value for key, value in facts.items()}
        follow_up.tag_version(tracking, home, model.version.number, named)
    return score
