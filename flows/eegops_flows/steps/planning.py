"""Turning a request to train into a validated plan."""

import json
from collections.abc import Sequence
from itertools import product
from pathlib import Path

from eegops.config.overrides import override
from eegops.config.protocols import PROTOCOLS
from eegops.config.recipe import WINDOW_SETTINGS
from eegops.config.schema import Params
from eegops.config.trust import trust_recipe
from eegops.errors import UserError, about, require_known
from eegops.records import RunRequest
from eegops.runs.plan import Plan
from eegops.training.device import choose_device
from eegops.training.networks import resolve_recipe
from eegops_flows.workspace.layout import WorkspaceFolder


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
    promotes: bool = False,
) -> Plan:
    """Validate the settings, and plan one run for each model and variation.

    A variation is a list of extra ``KEY=VALUE`` settings. Planning comes first, so a bad setting writes no result.
    ``promotes`` says that a promotion with the same settings will follow.
    """
    params, folder = workspace.params(), workspace.root
    if protocol is not None:
        require_known("protocol", protocol, PROTOCOLS)
        settings = [*settings, f"evaluation.protocol={protocol}"]
    listed = params.choose_models(experiment, models)
    # The settings may themselves change the experiment's list of models.
    models = override(params, settings, experiment=experiment, models=listed).choose_models(experiment, models)
    varied = [override(params, [*settings, *more], experiment=experiment, models=models) for more in variations]
    choose_device(varied[0].compute)
    requests = [
        make_request(own, experiment, model, " ".join(more), final, folder)
        for model, (own, more) in product(models, zip(varied, variations, strict=True))
    ]
    for name in {request.registered_name for request in requests} - {experiment}:
        if name in params.experiments:
            raise UserError(f"this personal model would be named {name}, as another experiment is. Rename that one.")
    idle = [setting.partition("=")[0] for setting in settings if setting.strip().startswith(("promotion", "pipeline"))]
    notices = [f"Warning: {key} has no effect on training." for key in idle if not (promotes and "promotion" in key)]
    return Plan(experiment, requests, varied[0].compute, folder, force, notices)


def subject_setting(subject: str | None) -> list[str]:
    """The setting for a personal model. The name is quoted, so that 07 stays text."""
    return [] if subject is None else [f"subject={json.dumps(subject)}"]


def seed_variations(seeds: Sequence[int] | None) -> list[list[str]]:
    return [[f"seed={seed}"] for seed in dict.fromkeys(seeds)] if seeds else [[]]


def make_request(
    params: Params, experiment: str, model: str, variation: str = "", final: bool = False, folder: Path | None = None
) -> RunRequest:
    """Build the run request for one model of ``params``, with every default filled in.

    An import path must be named in the params.yaml in ``folder``.
    """
    recipe = params.models[model]
    with about(f"models.{model}"):
        experiment_settings = recipe.apply_to(params.experiment(experiment))
    if folder:
        recipe = trust_recipe(recipe, folder)
    return RunRequest(
        experiment=experiment,
        experiment_settings=experiment_settings,
        model=model,
        recipe=resolve_recipe(model, recipe.model_copy(update=dict.fromkeys(WINDOW_SETTINGS))),
        evaluation=params.evaluation,
        variation=variation,
        final=final,
    )
