"""Whether a model fits a target, and what a window would cost there."""

from dataclasses import dataclass

from pydantic import BaseModel

from eegops.records import Costs
from eegops.targets.profiles import EnergyConstants, Profile
from eegops.targets.quantities import Quantity, counted, estimated

_PAPERS_MEASURE = "The measure of Banerjee et al. 2023, which leaves out fan-out, updates and the front end"


class TargetReport(BaseModel):
    fits: bool = True
    reason: str | None = None
    """Why the model does not fit."""
    figures: dict[str, Quantity] = {}
    notes: list[str] = []
    """What was not measured."""


@dataclass(frozen=True)
class CompiledCosts:
    """What the C library takes when it is built for a Cortex-M4 and run in an emulator."""

    instructions: float
    most_in_a_sample: int
    flash_bytes: int
    ram_bytes: int


@dataclass(frozen=True)
class ModelFootprint:
    """What is known of a model, whatever the target."""

    costs: Costs
    window_s: float
    size_bytes: int = 0
    """Of its smallest file."""
    compiled: CompiledCosts | None = None


def assess(model: ModelFootprint, profile: Profile, constants: EnergyConstants, battery_mwh: float) -> TargetReport:
    costs, compiled = model.costs, model.compiled if profile.cortex_m4 else None
    if profile.spiking_only and not costs.spiking:
        return TargetReport(fits=False, reason="It runs spiking networks only.")
    figures, counts = _memory(model, compiled), costs.operations
    if compiled:
        source = "the C library, built with -O2, on real windows under QEMU"
        figures["instructions"] = counted(compiled.instructions, source)
        figures["most_instructions_a_sample"] = counted(compiled.most_in_a_sample, source)
        counts = {"instructions": compiled.instructions} if "instructions" in profile.cycles else counts
    if profile.cycles and all(name in profile.cycles for name, count in counts.items() if count):
        cycles = {str(name): (counts[name], each) for name, each in profile.cycles.items() if counts.get(name)}
        terms = " + ".join(f"{n:,.0f} {name.replace('_', ' ')} × {each:g}" for name, (n, each) in cycles.items())
        figures["cycles"] = estimated(sum(n * each for n, each in cycles.values()), f"{terms}; {profile.source}")
        counts = {"cycles": figures["cycles"].value} if "cycles" in profile.energy else costs.operations
        if profile.clock_mhz:
            busy_ms = figures["cycles"].value / profile.clock_mhz / 1e3
            figures["latency_median_ms"] = estimated(busy_ms, f"the cycles at {profile.clock_mhz:g} MHz")
            figures["core_share"] = estimated(busy_ms / 1e3 / model.window_s, "that time, in each window's")
    figures |= _energy(model, counts, profile, constants, battery_mwh)

    sizes = {**costs.sizes, **{name: figure.value for name, figure in figures.items()}}
    reasons = [
        f"It needs {sizes[name]:,.0f} {name.replace('_', ' ')}, and the limit is {limit:,}."
        for name, limit in profile.limits.items()
        if sizes.get(name, 0) > limit
    ]
    if sizes.get("core_share", 0) > 1:
        reasons.append(f"A window takes {sizes['core_share']:.1f} times as long to compute as it lasts.")
    notes = ["No energy is given: not all of its operations have a price here."] * ("energy_uj" not in figures)
    return TargetReport(fits=not reasons, reason=" ".join(reasons) or None, figures=figures, notes=notes)


def _memory(model: ModelFootprint, compiled: CompiledCosts | None) -> dict[str, Quantity]:
    if compiled:
        return {
            "flash_bytes": counted(compiled.flash_bytes, "code and tables, built with arm-none-eabi-gcc -O2"),
            "ram_bytes": counted(compiled.ram_bytes, "the state and all stack frames of that build"),
        }
    held = "two numbers a neuron" if model.costs.spiking else "twice the largest intermediate tensor"
    return {
        "flash_bytes": estimated(model.size_bytes, "the smallest model file, without a runtime"),
        "ram_bytes": estimated(model.costs.working_bytes, f"a lower bound: {held}"),
    }


def _energy(
    model: ModelFootprint,
    counts: dict[str, float],
    profile: Profile,
    constants: EnergyConstants,
    battery_mwh: float,
) -> dict[str, Quantity]:
    found = {
        "energy_uj": constants.estimate(counts, profile.energy, profile),
        "energy_int8_uj": constants.estimate(counts, profile.energy_int8, profile),
    }
    if profile.spike_price is not None:
        spikes = constants.estimate({"spikes": model.costs.spikes}, {"spikes": profile.spike_price}, profile)
        found["energy_spikes_only_uj"] = spikes and estimated(spikes.value, f"{spikes.source}. {_PAPERS_MEASURE}")
    if (energy := found["energy_uj"]) and energy.value:
        power_uw = energy.value / model.window_s
        found["power_uw"] = estimated(power_uw, f"a window every {model.window_s:g} s; the model alone")
        source = f"that power from {battery_mwh:g} mWh, without amplifier, radio, idle power or self-discharge"
        found["battery_days"] = estimated(battery_mwh * 1e3 / power_uw / 24, source)
    return {name: figure for name, figure in found.items() if figure}
