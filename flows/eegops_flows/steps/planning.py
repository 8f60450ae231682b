"""From what the user asked for to a checked plan."""

from collections.abc import Sequence

from pydantic import BaseModel

from eegops.config.experiment import Experiment
from eegops.config.loading import override
from eegops.config.schema import Compute, Evaluation, Recipe
from eegops.errors import require_known
from eegops.evaluation.protocols import PROTOCOLS
from eegops_flows.workspace.layout import Workspace


class Plan(BaseModel):
    """A request to train, checked and with every setting written out."""

    experiment: str
    windows: Experiment
    recipes: dict[str, Recipe]
    evaluation: Evaluation
    compute: Compute


def make_plan(
    workspace: Workspace,
    experiment: str,
    models: list[str] | None = None,
    protocol: str | None = None,
    settings: Sequence[str] = (),
) -> Plan:
    """Nothing is written before this has passed."""
    params = workspace.params()
    if protocol is not None:
        require_known("protocol", protocol, PROTOCOLS)
        settings = [*settings, f"evaluation.protocol={protocol}"]
    params = override(
        params, settings, experiment=experiment, models=params.choose_models(experiment, models)
    )
    # Only now, since a mistyped name should not have to wait for PyTorch.
    from eegops.training.device import choose_device
    from eegops.training.networks import resolve_recipe

    choose_device(params.compute.device)
    return Plan(
        experiment=experiment,
        windows=params.experiment(experiment),
        recipes={
            name: resolve_recipe(name, params.models[name])
            for name in params.choose_models(experiment, models)
        },
        evaluation=params.evaluation,
        compute=params.compute,
    )
