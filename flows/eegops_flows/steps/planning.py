"""Turning a request to train into a validated plan."""

import json
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

from pydantic import BaseModel

from eegops.config.overrides import override
from eegops.config.protocols import PROTOCOLS
from eegops.config.recipe import WINDOW_SETTINGS, Recipe
from eegops.config.schema import Compute, Params
from eegops.config.trust import trust_recipe
from eegops.errors import about, require_known
from eegops.files import write_json
from eegops.records import Lineage, RunRequest, digest
from eegops.runs.code_version import code_digest, is_built_in
from eegops.training.device import choose_device
from eegops_flows.workspace.layout import WorkspaceFolder


class Plan(BaseModel):
    """The validated runs to train on one experiment, and where to compute them."""

    experiment: str
    requests: list[RunRequest]
    compute: Compute
    origin: Lineage | None = None
    """The lineage of an earlier run, when the plan trains on that run's recordings instead of those in ``data/``."""
    force: bool = False
    """Whether to train even when an identical run has already finished."""


def make_plan(
    workspace: WorkspaceFolder,
    experiment: str,
    models: list[str] | None = None,
    protocol: str | None = None,
    settings: Sequence[str] = (),
    *,
    variations: Sequence[Sequence[str]] = ((),),
    final: bool = True,
    force: bool = False,
) -> Plan:
    """Validate the settings, and plan one run for each model and variation.

    A variation is a list of extra ``KEY=VALUE`` settings. Planning comes first, so a bad setting writes no result.
    """
    params = workspace.params()
    if protocol is not None:
        require_known("protocol", protocol, PROTOCOLS)
        settings = [*settings, f"evaluation.protocol={protocol}"]
    listed = params.choose_models(experiment, models)
    # The settings may themselves change the experiment's list of models.
    models = override(params, settings, experiment=experiment, models=listed).choose_models(experiment, models)
    varied = [override(params, [*settings, *more], experiment=experiment, models=models) for more in variations]
    choose_device(varied[0].compute)
    requests = [
        make_request(own, experiment, model, " ".join(more), final, workspace)
        for model, (own, more) in product(models, zip(varied, variations, strict=True))
    ]
    return Plan(experiment=experiment, requests=requests, compute=varied[0].compute, force=force)


def seed_variations(seeds: Sequence[int] | None) -> list[list[str]]:
    return [[f"seed={seed}"] for seed in dict.fromkeys(seeds)] if seeds else [[]]


def make_request(
    params: Params,
    experiment: str,
    model: str,
    variation: str = "",
    final: bool = False,
    workspace: WorkspaceFolder | None = None,
) -> RunRequest:
    """Build the run request for one model of ``params``, with every default filled in."""
    recipe = params.models[model]
    with about(f"models.{model}"):
        experiment_settings = recipe.apply_to(params.experiment(experiment))
    if workspace:
        recipe = trust_recipe(recipe, workspace.root)
    return RunRequest(
        experiment=experiment,
        experiment_settings=experiment_settings,
        model=model,
        recipe=_resolved(model, recipe.model_copy(update=dict.fromkeys(WINDOW_SETTINGS)), workspace),
        evaluation=params.evaluation,
        variation=variation,
        final=final,
    )


def _resolved(model: str, recipe: Recipe, workspace: WorkspaceFolder | None) -> Recipe:
    """Fill in the default options of the recipe's family.

    Finding them imports PyTorch, which takes seconds, so a workspace caches them for the installed code.
    """
    remembered = None
    if workspace and is_built_in(recipe):
        key = digest(recipe.model_dump(mode="json", include={"family", "options"}), code_digest())
        remembered = workspace.state("options") / f"{key}.json"
        with suppress(OSError, ValueError):
            return recipe.model_copy(update={"options": json.loads(remembered.read_bytes())})
    from eegops.training.networks import resolve_recipe

    recipe = resolve_recipe(model, recipe)
    if remembered:
        write_json(remembered, recipe.options)
    return recipe
