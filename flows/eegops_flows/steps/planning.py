"""From what the user asked for to a checked plan."""

from collections.abc import Sequence
from itertools import product

from pydantic import BaseModel

from eegops.config.overrides import override
from eegops.config.protocols import PROTOCOLS
from eegops.config.recipe import WINDOW_SETTINGS
from eegops.config.schema import Compute, Params
from eegops.errors import about, require_known
from eegops.records import Lineage, RunRequest
from eegops_flows.workspace.layout import WorkspaceFolder


class Plan(BaseModel):
    """Checked requests to train on one experiment."""

    experiment: str
    requests: list[RunRequest]
    compute: Compute
    origin: Lineage | None = None
    """Names the recordings, if they are not those in ``data/`` today."""


def make_plan(
    workspace: WorkspaceFolder,
    experiment: str,
    models: list[str] | None = None,
    protocol: str | None = None,
    settings: Sequence[str] = (),
    *,
    variations: Sequence[Sequence[str]] = ((),),
    final: bool = True,
) -> Plan:
    """A request for each model under each of ``variations``, which are further settings.

    Nothing is written before this has passed.
    """
    params = workspace.params()
    if protocol is not None:
        require_known("protocol", protocol, PROTOCOLS)
        settings = [*settings, f"evaluation.protocol={protocol}"]
    listed = params.choose_models(experiment, models)
    # The settings may themselves change the experiment's list of models.
    models = override(params, settings, experiment=experiment, models=listed).choose_models(experiment, models)
    varied = [override(params, [*settings, *more], experiment=experiment, models=models) for more in variations]
    # Only now, since a mistyped name should not have to wait for PyTorch.
    from eegops.training.device import choose_device

    choose_device(varied[0].compute)
    requests = [
        make_request(own, experiment, model, " ".join(more), final)
        for model, (own, more) in product(models, zip(varied, variations, strict=True))
    ]
    return Plan(experiment=experiment, requests=requests, compute=varied[0].compute)


def seed_variations(seeds: Sequence[int] | None) -> list[list[str]]:
    return [[f"seed={seed}"] for seed in dict.fromkeys(seeds)] if seeds else [[]]


def make_request(params: Params, experiment: str, model: str, variation: str = "", final: bool = False) -> RunRequest:
    from eegops.training.networks import resolve_recipe

    recipe = params.models[model]
    with about(f"models.{model}"):
        experiment_settings = recipe.apply_to(params.experiment(experiment))
    return RunRequest(
        experiment=experiment,
        experiment_settings=experiment_settings,
        model=model,
        recipe=resolve_recipe(model, recipe.model_copy(update=dict.fromkeys(WINDOW_SETTINGS))),
        evaluation=params.evaluation,
        variation=variation,
        final=final,
    )
