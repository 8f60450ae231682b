"""The methods of a run in sentences. Each states only what the run's record and tables hold."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegops.config.protocols import HELD_OUT, SESSIONS, WITHIN_SUBJECT
from eegops.datasets.catalogue import get_dataset, has_trials
from eegops.evaluation.significance import CLEAR_P, SHARED_TRAINING
from eegops.preparation.accounting import shares_in_words
from eegops.records import interval_text, p_statement
from eegops.reports.paper.families import FITTED_BY_SOLVER, describe_family
from eegops.reports.paper.references import cite
from eegops.reports.paper.source import Source

_MOST_LISTED_CHANNELS, _MOST_LISTED_REASONS = 32, 6
_LIBRARIES = {
    "torch": "PyTorch {}",
    "numpy": "NumPy {}",
    "scipy": "SciPy {}",
    "scikit-learn": f"scikit-learn {{}} {cite('pedregosa2011')}",
    "mne": f"MNE-Python {{}} {cite('gramfort2013')}",
    "snntorch": "snnTorch {}",
}


def methods(source: Source) -> dict[str, str]:
    """The paragraphs by their headings, with citations as ``references.cite`` marks them."""
    parts = {
        "Data": _data(source),
        "Preprocessing": _preprocessing(source),
        "Model": _model(source),
        "Cross-validation": _cross_validation(source),
        "Statistics": _statistics(source),
        "Software": _software(source),
        "Result": _result(source),
    }
    return {heading: " ".join(filter(None, sentences)) for heading, sentences in parts.items()}


def _data(source: Source) -> Iterator[str]:
    record, settings = source.record, source.record.spec.experiment_settings
    data, n_people = record.data, source.predictions["subject"].nunique()
    people = f"participant {settings.subject} alone" if settings.subject else _counted(n_people, "participant")
    recordings = _counted(source.predictions["recording"].nunique(), "recording")
    credit = data.credit if data else get_dataset(settings.dataset).credit
    yield f"We scored {recordings} of {people} ({credit})."
    if data:
        listed = f" ({', '.join(data.channels)})" if len(data.channels) <= _MOST_LISTED_CHANNELS else ""
        low, high = data.recorded_sfreqs[0], data.recorded_sfreqs[-1]
        rates = f"{low:g} Hz" if low == high else f"{low:g} to {high:g} Hz"
        yield f"We used {_counted(len(data.channels), 'EEG channel')}{listed}, recorded at {rates}."
    yield f"The classes were {_listed(source.outcome.classes)}."
    if settings.subjects:
        yield f"Only the participants {_listed(settings.subjects)} of the dataset were included."
    for kind, reasons in settings.exclude.model_dump().items():
        if reasons:
            noun = {"subjects": "participant", "channels": "channel", "recordings": "recording"}[kind]
            yield f"We excluded {_counted(len(reasons), noun)} ({_reasons(reasons)})."
    if source.exclusions is not None:
        chosen = {*settings.exclude.subjects.values(), *settings.exclude.recordings.values()}
        if len(others := source.exclusions[~source.exclusions["reason"].isin(chosen)]):
            reasons = dict(zip(others["recording"], others["reason"], strict=True))
            yield f"We could not use {_counted(len(others), 'recording')} ({_reasons(reasons)})."


def _preprocessing(source: Source) -> Iterator[str]:
    settings = source.record.spec.experiment_settings
    cleaning, steps = settings.cleaning, []
    if cleaning.notch_hz:
        steps.append(f"a notch filter at {cleaning.notch_hz:g} Hz")
    if cleaning.band_hz:
        band = "{:g} to {:g} Hz".format(*cleaning.band_hz)
        length = f", {cleaning.filter_s:g} s long" if cleaning.filter_s else ""
        steps.append(f"a zero-phase FIR filter ({band}, {cleaning.filter_window.title()} window{length})")
    if cleaning.bad_channels:
        steps.append("spherical-spline interpolation of automatically detected bad channels")
    if cleaning.reference:
        steps.append(f"re-referencing to {'the average' if cleaning.reference == 'average' else cleaning.reference}")
    if cleaning.ica:
        steps.append("automatic removal of ocular and muscle components found by FastICA")
    yield f"Signals were analysed at {settings.sfreq:g} Hz."
    if steps:
        yield f"Each recording was cleaned on its own, without its labels, by {_listed(steps)}."
    else:
        yield "No filter or artefact correction was applied outside the model."
    data = source.record.data
    nyquist_hz = min([settings.sfreq, *(data.recorded_sfreqs if data else ())]) / 2
    if max((cleaning.notch_hz or 0) + 1, cleaning.band_hz[1] if cleaning.band_hz else 0) >= nyquist_hz:
        yield f"A notch or upper edge at or above the Nyquist frequency ({nyquist_hz:g} Hz) was not applied."
    if has_trials(settings.dataset, settings.labelling):
        end_s = settings.start_s + settings.window_s
        yield f"Each trial gave one window, from {settings.start_s:g} s to {end_s:g} s relative to its event."
        if limits := settings.reaction_limits_s if get_dataset(settings.dataset).has_trials else None:
            yield "Only trials with a reaction time of {:g} to {:g} s were kept.".format(*limits)
    else:
        yield f"Recordings were cut into windows of {settings.window_s:g} s that did not overlap or span a gap."
    if cleaning.reject_uv:
        yield f"Windows in which a channel spanned more than {cleaning.reject_uv:g} µV were rejected."
    if source.signal is not None:
        yield shares_in_words(source.signal)
        if (railed := source.signal["railed_s"].sum() / source.signal["recorded_s"].sum()) >= 0.0005:
            yield f"An electrode was flat or at its limit in {railed:.1%} of the time; that rejected nothing."
    yield f"In all, {len(source.predictions):,} windows were scored."


def _model(source: Source) -> Iterator[str]:
    record, recipe = source.record, source.record.spec.recipe
    training = recipe.training
    yield f"The classifier was {describe_family(recipe.family)}."
    if recipe.options:
        yield f"Its settings were: {_settings(recipe.options)}."
    if record.final_epochs or not (record.spec.final or recipe.family in FITTED_BY_SOLVER):
        optimiser = "AdamW" if training.optimiser == "adamw" else "stochastic gradient descent"
        yield (
            f"Its {record.n_parameters:,} parameters were trained with {optimiser} (learning rate "
            f"{training.learning_rate:g}, weight decay {training.weight_decay:g}, batches of {training.batch_size}) "
            f"for at most {_counted(training.epochs, 'epoch')}, stopping after {training.patience} without a lower "
            "validation loss."
        )
        yield {
            "weights": "Classes were weighted equally in the loss.",
            "downsample": "Classes were balanced by down-sampling.",
            "none": "",
        }[training.balance]
        if training.teacher:
            teacher = describe_family(training.teacher)
            yield f"It learned the probabilities of {teacher}, fitted on the same training data."
    if augmentation := training.augmentation:
        yield (
            f"Training windows were augmented with {augmentation.copies:g} copies each that carried simulated "
            "disturbances; test windows were not."
        )


def _cross_validation(source: Source) -> Iterator[str]:
    evaluation, n_folds = source.record.spec.evaluation, source.predictions["fold"].nunique()
    protocol = evaluation.protocol
    if protocol in HELD_OUT:
        each_in_turn = n_folds == source.predictions["subject"].nunique()
        how = "each in turn" if each_in_turn else f"in {n_folds} folds that were stratified by class"
        yield f"Whole participants were held out for testing, {how}."
        yield (
            f"Of each fold's other participants, {evaluation.validation_share:.0%} (at least one) served for "
            "validation: to stop training early, where that applies, and to scale the probabilities."
        )
    elif protocol == SESSIONS:
        yield f"Each session was tested with a model of the same participant's other sessions ({n_folds} folds in all)."
        yield "Validation windows came from those other sessions."
        yield source.record.data.session_note if source.record.data else ""
    elif protocol == WITHIN_SUBJECT:
        yield (
            f"Each participant had models of their own, which were tested on {evaluation.folds} successive blocks of "
            f"each class in turn, at least {evaluation.gap_s:g} s away from any training window."
        )
    else:
        how = f"{n_folds} folds" if n_folds > 1 else "training, validation and test sets"
        yield f"Windows were shuffled into {how} regardless of their recording, which leaks between training and test."
    yield "" if protocol in HELD_OUT else "The score does not apply to new people."
    yield "All scaling was fitted on training data, and each fold was checked for leakage that its protocol rules out."
    seeds = [str(record.spec.evaluation.seed) for record in source.model.records]
    yield f"The seed was {seeds[0]}." if len(seeds) == 1 else f"Scores are means over the seeds {_listed(seeds)}."


def _statistics(source: Source) -> Iterator[str]:
    people, record = source.model.people, source.record
    if len(people.names) == 1:
        yield "The score is the balanced accuracy over all test windows."
        units = "blocks of one class"
    elif people.within_people:
        yield "The score is the mean of the participants' balanced accuracies."
        if n_left_out := int((~people.counted).sum()):
            yield f"It leaves out {_counted(n_left_out, 'participant')} with only one class."
        units = "participants"
    else:
        yield "Each participant has one class, so the score is the mean over classes of their participants' recall."
        units = "participants"
    if people.ci95:
        yield "Its 95% interval is Student's, over participants, widened for small samples and shared training data."
    tests = [each.test for each in source.model.records if each.test]
    test = max(tests, key=lambda each: each.p_value, default=None)
    if test and test.obstacle:
        yield test.obstacle
    elif test:
        yield (
            f"It was tested against chance with a one-sided t-test over {units}, whose variance was multiplied by "
            f"{SHARED_TRAINING:g} to allow for the training data that folds share {cite('nadeau2003')}."
        )
        if test.method == "permutation":
            yield (
                f"As that left doubt, the cross-validation was repeated under {test.n_permutations} permutations of "
                f"the labels {cite('ojala2010')}, which kept recordings or blocks whole; {CLEAR_P} was added to their "
                "p-value for the first test."
            )
        if len(tests) > 1:
            yield "We report the largest p-value of the seeds."
    if len(source.board.models) > 1:
        yield (
            f"We scored {len(source.board.models)} models on these data, and compared them in pairs with t-tests over "
            "participants, widened in the same way, with Holm's correction."
        )
        if source.model is source.board.models[0]:
            yield "The reported model scored highest among them, so its score may be slightly too high."
    if record.format_version == 1:
        yield "These statistics were computed from the stored predictions of a run of an earlier release."


def _software(source: Source) -> Iterator[str]:
    lineage = source.record.spec.lineage
    versions = dict(library.partition("==")[::2] for library in lineage.libraries.split())
    libraries = [text.format(versions[name].partition("+")[0]) for name, text in _LIBRARIES.items() if name in versions]
    yield f"We used eegops {lineage.eegops_version}" + (f" with {_listed(libraries)}." if libraries else ".")
    yield f"The recordings have the DVC hash {lineage.raw_data_hash}."
    if lineage.git_commit:
        changed = ", with uncommitted changes" if lineage.git_dirty else ""
        yield f"The workspace was at git commit {lineage.git_commit[:10]}{changed}."


def _result(source: Source) -> Iterator[str]:
    score, metrics = source.model.main_score, source.model.metrics
    details = [f"95% interval {interval_text(score.ci95)}"] if score.ci95 else []
    details.append(f"chance {1 / len(source.outcome.classes):.3f}")
    if "p_value" in metrics and source.record.test and not source.record.test.obstacle:
        details.append(p_statement(metrics["p_value"]))
    yield f"The {score.name} was {score.value:.3f} ({'; '.join(details)})."
    yield f"Pooled over windows, it was {metrics['balanced_accuracy']:.3f}."


def _counted(count: int, noun: str) -> str:
    return f"one {noun}" if count == 1 else f"{count:,} {noun}s"


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _reasons(reasons: Mapping[str, str]) -> str:
    if len(reasons) > _MOST_LISTED_REASONS:
        return "see the table of exclusions"
    return "; ".join(f"{name}: {reason.rstrip('.')}" for name, reason in reasons.items())


def _settings(settings: Mapping[str, Any]) -> str:
    texts = {name: json.dumps(value).replace('"', "") for name, value in settings.items() if value not in (None, [])}
    return "; ".join(f"{name.replace('_', ' ')} {text}" for name, text in texts.items())
