import pytest
import torch

from eegops.config.schema import Recipe
from eegops.edge.operations import count_operations
from eegops.edge.targets import TARGETS, EnergyConstants
from eegops.errors import UserError
from eegops.training.networks import build_network

SPIKING = {
    "input_spikes": 1000,
    "neuron_spikes": 2000,
    "synaptic_operations": 1e6,
    "neuron_updates": 1e5,
    "readout_multiply_adds": 0,
}


def test_energy_of_a_case_worked_out_on_paper():
    figures = TARGETS["loihi"](SPIKING, EnergyConstants({})).figures
    assert figures["energy_uj"].value == pytest.approx(23.6 + 8.1)
    assert figures["energy_spikes_only_uj"].value == pytest.approx(0.243)
    assert {figure.basis for figure in figures.values()} == {"estimated"}
    assert TARGETS["cpu"](SPIKING, EnergyConstants({})).figures["energy_uj"].value == pytest.approx(
        0.9 + 0.46
    )
    assert not TARGETS["loihi"]({"multiply_adds": 1}, EnergyConstants({})).fits


def test_constants_can_be_overridden_and_say_so():
    energy = TARGETS["cpu"]({"multiply_adds": 1e6}, EnergyConstants({"fp32_multiply_add": 2})).figures[
        "energy_uj"
    ]
    assert (energy.value, "params.yaml" in energy.source) == (2, True)
    with pytest.raises(UserError, match="Did you mean 'fp32_add'"):
        EnergyConstants({"fp32_ad": 1})


def test_multiply_adds_of_a_transformer_worked_out_on_paper(store):
    torch.manual_seed(0)
    options = {"patch_samples": 16, "width": 32, "layers": 1, "heads": 4, "feedforward": 64}
    network = build_network(Recipe(family="transformer", options=options), store.description).eval()
    embedding, head = 256 * 8 * 32, 32 * 16 + 16 * 2
    layer = 16 * (4 * 32 * 32 + 2 * 32 * 64) + 2 * 16 * 16 * 32
    assert count_operations(network, store)["multiply_adds"].value == embedding + layer + head
