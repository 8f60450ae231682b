"""Notices about settings that were changed from their defaults, and that nothing in a run reads."""

from collections.abc import Iterable

from eegops.config.evaluation import Evaluation
from eegops.config.experiment import Experiment
from eegops.config.protocols import HELD_OUT, SESSIONS, WITHIN_SUBJECT
from eegops.config.recipe import Training
from eegops.config.section import Section
from eegops.datasets.catalogue import get_dataset, has_trials

_READ_UNDER = {
    "folds": ("subjects", WITHIN_SUBJECT, "shuffled-kfold"),
    "gap_s": (WITHIN_SUBJECT, SESSIONS),
    "smooth_s": (*HELD_OUT, SESSIONS),
}


def idle_evaluation_settings(evaluation: Evaluation) -> list[str]:
    unread = [name for name, protocols in _READ_UNDER.items() if evaluation.protocol not in protocols]
    return _notices(evaluation, unread, f"under the protocol {evaluation.protocol}")


def idle_experiment_settings(experiment: Experiment) -> list[str]:
    notices = []
    if not has_trials(experiment.dataset, experiment.labelling):
        notices += _notices(experiment, ["start_s"], "on a study without trials")
    if not get_dataset(experiment.dataset).has_trials:
        notices += _notices(experiment, ["reaction_limits_s"], "on a study without reaction times")
    if not experiment.cleaning.band_hz:
        notices += _notices(experiment.cleaning, ["filter_window", "filter_s"], "without cleaning.band_hz")
    return notices


def idle_training_settings(training: Training, *, fitted_by_solver: bool) -> list[str]:
    if fitted_by_solver:
        unread = [name for name in Training.model_fields if name != "augmentation"]
        return _notices(training, unread, "on a family that a solver fits in one step")
    return [] if training.teacher else _notices(training, ["teacher_options"], "without a teacher")


def _notices(section: Section, names: Iterable[str], why: str) -> list[str]:
    fields = type(section).model_fields
    changed = [name for name in names if getattr(section, name) != fields[name].get_default(call_default_factory=True)]
    return [f"The setting {name} has no effect {why}." for name in changed]
