from pathlib import Path

import pytest
import torch

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.records import Costs
from eegops.targets.assessment import ModelFootprint, assess
from eegops.targets.operations import count_costs
from eegops.targets.profiles import EnergyConstants, load_profile
from eegops.training.networks import build_network
from support import example_in_docs

SPIKING = Costs(
    spiking=True,
    operations={"synaptic_operations": 1e6, "neuron_updates": 1e5, "front_adds": 1e5},
    spikes=3000,
    working_bytes=100,
    sizes={"inputs": 84, "neurons": 48},
)
DENSE = Costs(spiking=False, operations={"multiply_adds": 1e6}, working_bytes=100)


def on(target, costs, **constants):
    return assess(
        ModelFootprint(costs, 2.0, 5000), load_profile(str(target), Path())[1], EnergyConstants(constants), 675
    )


def values(report):
    return {name: figure.value for name, figure in report.figures.items()}


def test_energy_of_a_case_worked_out_on_paper():
    found = values(report := on("loihi", SPIKING))
    assert found["energy_uj"] == pytest.approx(23.6 + 8.1 + 0.09)
    assert found["energy_spikes_only_uj"] == pytest.approx(0.243)
    assert found["battery_days"] == pytest.approx(675_000 / (31.79 / 2) / 24)
    assert {figure.basis for figure in report.figures.values()} == {"estimated"}
    assert values(on("cpu", SPIKING))["energy_uj"] == pytest.approx(0.9 + 0.46 + 0.09)
    assert values(on("cpu", DENSE))["energy_int8_uj"] == pytest.approx(0.23)


def test_a_model_that_does_not_fit_is_told_why():
    assert on("loihi", DENSE).reason == "It runs spiking networks only."
    xylo = on("xylo", SPIKING)
    assert (xylo.fits, xylo.reason) == (False, "It needs 84 inputs, and the limit is 16.")
    assert "energy_uj" not in xylo.figures


def test_constants_can_be_overridden_and_say_so():
    energy = on("cpu", DENSE, fp32_multiply_add=2).figures["energy_uj"]
    assert (energy.value, "params.yaml" in energy.source) == (2, True)
    with pytest.raises(UserError, match="Did you mean 'fp32_add'"):
        EnergyConstants({"fp32_ad": 1})


def test_the_profile_in_the_docs(tmp_path):
    (tmp_path / "earbud.yaml").write_text(example_in_docs("promotion.md", "earbud.yaml"))
    found = values(on(tmp_path / "earbud.yaml", DENSE))
    assert (found["latency_median_ms"], found["energy_uj"]) == pytest.approx((2e6 / 96e3, 2e6 * 40 / 1e6))
    (tmp_path / "earbud.yaml").write_text("clock_mz: 96")
    with pytest.raises(UserError, match=r"earbud\.yaml.*Did you mean 'clock_mhz'"):
        on(tmp_path / "earbud.yaml", DENSE)


def test_multiply_adds_of_a_transformer_worked_out_on_paper(store):
    torch.manual_seed(0)
    options = {"patch_samples": 16, "width": 32, "layers": 1, "heads": 4, "feedforward": 64}
    network = build_network(Recipe(family="transformer", options=options), store.description).eval()
    embedding, head = 256 * 8 * 32, 32 * 16 + 16 * 2
    layer = 16 * (4 * 32 * 32 + 2 * 32 * 64) + 2 * 16 * 16 * 32
    assert count_costs(network, store).operations["multiply_adds"] == embedding + layer + head
