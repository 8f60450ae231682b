from pathlib import Path

import pytest
import torch

from eegops.config.recipe import Recipe
from eegops.errors import UserError
from eegops.records import Costs
from eegops.targets.assessment import CompiledCosts, Library, ModelFootprint, ShippedFile, assess, battery_life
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
FULL, SMALL = ShippedFile("full", 5000), ShippedFile("small", 2000, eight_bit=True)


def on(target, costs, **constants):
    model = costs if isinstance(costs, ModelFootprint) else ModelFootprint(costs, 2.0, FULL, SMALL)
    return assess(model, load_profile(str(target), Path())[1], EnergyConstants(constants))


def values(report):
    return {name: figure.value for name, figure in report.figures.items()}


def test_energy_of_a_case_worked_out_on_paper():
    found = values(report := on("loihi", SPIKING))
    assert found["energy_uj"] == pytest.approx(23.6 + 8.1 + 0.09)
    assert found["energy_spikes_only_uj"] == pytest.approx(0.243)
    assert found["power_uw"] == pytest.approx(31.79 / 2)
    assert (report.figures["energy_uj"].basis, report.figures["energy_uj"].lower_bound) == ("estimated", False)
    assert values(on("cpu", SPIKING))["energy_uj"] == pytest.approx(0.9 + 0.46 + 0.09)
    assert values(on("cpu", DENSE))["energy_int8_uj"] == pytest.approx(0.23)


@pytest.mark.parametrize("constants", [{}, {"fp32_multiply_add": 2}])
def test_a_cpus_figure_is_named_a_lower_bound_on_arithmetic_and_gives_no_battery_life(constants):
    figures = on("cpu", DENSE, **constants).figures
    assert figures["energy_uj"].lower_bound
    assert figures["energy_uj"].source.startswith("a lower bound: for the arithmetic alone")
    assert figures["power_uw"].lower_bound
    assert "battery_days" not in figures


def test_battery_life_needs_the_whole_devices_draw():
    battery_life(report := on("loihi", SPIKING), 675, None)
    assert "battery_days" not in report.figures
    battery_life(report, 675, 0.01)
    assert "battery_days" not in report.figures
    assert "the model alone draws an estimated 0.0159 mW" in report.notes[-1]
    battery_life(report, 480, 10)
    assert values(report)["battery_days"] == 2


def test_each_target_is_assessed_on_the_file_that_it_runs():
    library = Library(ShippedFile("c/", 700), 50, CompiledCosts(64e3, 10, 900, 80))
    model = ModelFootprint(DENSE, 2.0, FULL, SMALL, library)
    found = {name: on(name, model) for name in ("cpu", "cpu-int8", "cortex-m4")}
    assert [(r.file, values(r)["flash_bytes"]) for r in found.values()] == [
        ("full", 5000),
        ("small", 2000),
        ("c/", 900),
    ]
    assert values(found["cortex-m4"])["latency_median_ms"] == pytest.approx(1.5)
    assert values(found["cpu-int8"])["energy_uj"] == pytest.approx(0.23)

    bare = ModelFootprint(DENSE, 2.0, FULL, None, "The C code has no such layer.")
    assert on("cpu-int8", bare).reason.endswith("no usable 8-bit form.")
    assert on("cortex-m4", bare).reason.endswith("no such layer.")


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
