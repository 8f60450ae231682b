"""The experiments that a user's own study allows, written to params.yaml."""

from eegops.config.experiment import Experiment
from eegops.datasets.own import TRIAL
from eegops.importing.own import Imported
from eegops_flows.workspace.layout import WorkspaceFolder
from eegops_flows.workspace.params_file import define_experiment

TRAITS = ("gender", "age")
_SFREQ = 128
"""The rate that the default recipes are made for."""


def define_experiments(
    workspace: WorkspaceFolder, name: str, imported: Imported, *, holdout: bool, append: bool
) -> list[str]:
    """Write the study's experiments to params.yaml, and return what the user should be told."""
    index, notices, experiments = imported.index, [], workspace.params().experiments
    labellings = {name: name if name in index.classes else next(iter(index.classes))}
    for trait in (trait for trait in TRAITS if trait in index.classes and trait != name and not (holdout or append)):
        if "label" not in index.classes or not (workspace.data / experiments[trait].dataset).is_dir():
            labellings[trait] = trait
            notices.append(f"The experiment {trait} now reads {name}.")
    for experiment, labelling in labellings.items():
        if append and experiment in experiments:
            continue
        settings = {"dataset": name, "labelling": labelling, "window_s": imported.window_s, "sfreq": _SFREQ}
        if labelling == "label" and index.options.trial_s:
            settings |= {"labelling": TRIAL, "start_s": index.options.trial_s[0]}
        had_trials = experiment in experiments and experiments[experiment].labelling == TRIAL
        window = ("window_s", "start_s") if had_trials or settings["labelling"] == TRIAL else ()
        define_experiment(workspace, experiment, settings, ("dataset", "labelling", *window))
    n_subjects = len({recording.subject for recording in index.recordings})
    return [
        *notices,
        *_about_windows(name, workspace.params().experiments[name], imported),
        f"{len(index.recordings)} recordings of {n_subjects} subjects; channels {' '.join(index.channels)}; "
        f"classes {', '.join(index.classes[labellings[name]])}.",
    ]


def _about_windows(name: str, experiment: Experiment, imported: Imported) -> list[str]:
    """Say where the window or the rate is not what the user would take for granted."""
    notices, setting = [], f"under experiments.{name} in params.yaml"
    window_s, cause = experiment.window_s, imported.window_cause
    if cause and window_s > imported.window_s:
        notices.append(
            f"Warning: the experiment keeps its window of {window_s:g} s, but {cause}. "
            f"Set window_s to {imported.window_s:g} {setting}."
        )
    elif window_s != imported.window_s:
        notices.append(f"The experiment keeps its window_s of {window_s:g} {setting}.")
    elif cause:
        notices.append(
            f"Warning: the window is shortened to {window_s:g} s, because {cause}. It is window_s {setting}."
        )
    lowest, sfreq = min(timeline.recording.sfreq for timeline in imported.timelines), experiment.sfreq
    if round(lowest) < sfreq:
        notices.append(
            f"Recordings at {lowest:.4g} Hz are resampled up to {sfreq:g} Hz, "
            f"and hold nothing above {lowest / 2:.3g} Hz."
        )
    elif round(lowest) > sfreq:
        notices.append(
            f"The recordings are resampled to {sfreq:g} Hz, which drops what is above {sfreq / 2:g} Hz. "
            f"To keep more, raise sfreq {setting}."
        )
    return notices
