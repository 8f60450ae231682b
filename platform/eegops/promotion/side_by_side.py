"""Comparing the best version of each model on the same targets, for the model card."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from eegops.errors import UserError
from eegops.promotion.candidates import Candidate
from eegops.promotion.registered_run import RegisteredRun
from eegops.promotion.shipped_files import add_c_library
from eegops.records import RunRecord
from eegops.reports.bundle_report import Alternative
from eegops.targets.assessment import Library, ModelFootprint, assess
from eegops.targets.profiles import EnergyConstants, Profile

_MOST_ALTERNATIVES = 7


def side_by_side(
    run: RegisteredRun,
    footprint: ModelFootprint,
    alternatives: Sequence[Candidate],
    profiles: Mapping[str, Profile],
    constants: EnergyConstants,
) -> list[Alternative]:
    """Assess the promoted version and its best alternatives on each target, and return them best first.

    For a Cortex-M4, each one's C library is built and emulated too. Operation counts would overstate a dense model's
    cost several times, since its library needs fewer operations than the network.
    """
    models = [(Candidate(run.version, run.record), footprint)]
    for other in _best_of_each(alternatives, run.record):
        assert other.record.costs is not None
        library = _library(run, other) if any(profile.cortex_m4 for profile in profiles.values()) else None
        models.append((other, ModelFootprint(other.record.costs, footprint.window_s, library=library)))
    return [
        Alternative(
            version=version.number,
            model=version.model,
            spiking=model.costs.spiking,
            balanced_accuracy=version.balanced_accuracy,
            **record.model_dump(include={"ci95", "ci95_per_person", "n_parameters"}),
            balanced_accuracy_per_person=record.balanced_accuracy_per_person,
            targets={name: assess(model, profile, constants) for name, profile in profiles.items()},
        )
        for (version, record), model in sorted(models, key=lambda pair: -pair[0].record.main_score.value)
    ]


def _best_of_each(alternatives: Sequence[Candidate], own: RunRecord) -> list[Candidate]:
    """Pick the best version of each other recipe under the same protocol, the best dense and spiking ones first."""
    recipes: dict[tuple[str, int], Candidate] = {}
    kinds: dict[bool, Candidate] = {}
    for other in alternatives:
        record = other.record
        recipe = (record.spec.model, record.n_parameters)
        comparable = other.version.protocol == own.spec.evaluation.protocol
        if record.costs and comparable and recipe != (own.spec.model, own.n_parameters):
            recipes.setdefault(recipe, other)
            kinds.setdefault(record.costs.spiking, other)
    return [*kinds.values(), *(other for other in recipes.values() if other not in kinds.values())][:_MOST_ALTERNATIVES]


def _library(run: RegisteredRun, other: Candidate) -> Library | str:
    """Build another version's C library, or return why there is none. Its failure does not stop the promotion."""
    if not other.record.spec.experiment_settings.same_windows(run.record.spec.experiment_settings):
        return "It was not built, since its windows are cleaned in another way."
    other_run = replace(run, version=other.version, record=other.record)
    with tempfile.TemporaryDirectory() as temporary:
        try:
            other_run.fetch_bundle(Path(temporary))
            return add_c_library(
                Path(temporary), other_run.network(), run.store, emulate=True, version=other.version.number
            )[0]
        except UserError as error:
            return f"It was not built: {error}"
