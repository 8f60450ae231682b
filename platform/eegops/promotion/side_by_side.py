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

_MOST_RIVALS = 7


def side_by_side(
    run: RegisteredRun,
    footprint: ModelFootprint,
    rivals: Sequence[Candidate],
    profiles: Mapping[str, Profile],
    constants: EnergyConstants,
) -> list[Alternative]:
    """Assess the promoted version and its best rivals on each target, and return them best first.

    For a Cortex-M4, each rival's C library is built and emulated too. Operation counts would overstate a dense model's
    cost several times, since its library needs fewer operations than the network.
    """
    models = [(Candidate(run.version, run.record), footprint)]
    for rival in _best_of_each(rivals, run.record):
        assert rival.record.costs is not None
        library = _library(run, rival) if any(profile.cortex_m4 for profile in profiles.values()) else None
        models.append((rival, ModelFootprint(rival.record.costs, footprint.window_s, library=library)))
    return [
        Alternative(
            version=version.number,
            model=version.model,
            spiking=model.costs.spiking,
            balanced_accuracy=version.balanced_accuracy,
            **record.model_dump(include={"ci95", "n_parameters"}),
            targets={name: assess(model, profile, constants) for name, profile in profiles.items()},
        )
        for (version, record), model in sorted(models, key=lambda pair: -pair[0].version.balanced_accuracy)
    ]


def _best_of_each(rivals: Sequence[Candidate], own: RunRecord) -> list[Candidate]:
    """Pick the best version of each other recipe under the same protocol, the best dense and spiking ones first."""
    recipes: dict[tuple[str, int], Candidate] = {}
    kinds: dict[bool, Candidate] = {}
    for rival in rivals:
        record = rival.record
        recipe = (record.spec.model, record.n_parameters)
        comparable = rival.version.protocol == own.spec.evaluation.protocol
        if record.costs and comparable and recipe != (own.spec.model, own.n_parameters):
            recipes.setdefault(recipe, rival)
            kinds.setdefault(record.costs.spiking, rival)
    return [*kinds.values(), *(rival for rival in recipes.values() if rival not in kinds.values())][:_MOST_RIVALS]


def _library(run: RegisteredRun, rival: Candidate) -> Library | str:
    """Build a rival's C library, or return why there is none. A rival's failure does not stop the promotion."""
    if not rival.record.spec.experiment_settings.same_windows(run.record.spec.experiment_settings):
        return "It was not built, since its windows are cleaned in another way."
    other = replace(run, version=rival.version, record=rival.record)
    with tempfile.TemporaryDirectory() as temporary:
        try:
            other.fetch_bundle(Path(temporary))
            return add_c_library(Path(temporary), other.network(), run.store, emulate=True)[0]
        except UserError as error:
            return f"It was not built: {error}"
