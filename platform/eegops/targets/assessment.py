"""Which of a model's files a target would run, whether it fits, and what a window would cost there."""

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
    file: str | None = None
    """The bundle's file that the target would run. The score and the figures are this file's."""
    eight_bit: bool = False
    balanced_accuracy: float | None = None
    ci95: tuple[float, float] | None = None
    figures: dict[str, Quantity] = {}
    notes: list[str] = []
    """Caveats about what was not measured."""


@dataclass(frozen=True)
class ShippedFile:
    name: str
    size_bytes: int
    eight_bit: bool = False


@dataclass(frozen=True)
class CompiledCosts:
    """What the C library takes when it is built for a Cortex-M4 and run in an emulator."""

    instructions: float
    most_in_a_sample: int
    flash_bytes: int
    ram_bytes: int


@dataclass(frozen=True)
class Library:
    """A C library. Until it is compiled, only the sizes of its tables and of its large buffers are known."""

    tables: ShippedFile
    buffer_bytes: int
    compiled: CompiledCosts | None = None


@dataclass(frozen=True)
class ModelFootprint:
    """A model's operation counts and files, independent of the target. Before export, only ``costs`` is known."""

    costs: Costs
    window_s: float
    full: ShippedFile | None = None
    """The floating-point file."""
    small: ShippedFile | None = None
    """The 8-bit file, if the bundle has one."""
    library: Library | str | None = None
    """The C library, or why there is none."""


def assess(model: ModelFootprint, profile: Profile, constants: EnergyConstants) -> TargetReport:
    """Work out the memory, time and energy of the file that a target would run, and check the target's limits."""
    costs, library = model.costs, model.library if profile.cortex_m4 else None
    if profile.spiking_only and not costs.spiking:
        return TargetReport(fits=False, reason="It runs spiking networks only.")
    if isinstance(library, str):
        return TargetReport(fits=False, reason=f"It runs the C library, and this model has none. {library}")
    file = library.tables if library else model.small if profile.eight_bit else model.full
    if model.full and (not file or (file.eight_bit and not model.small)):
        return TargetReport(fits=False, reason="It runs the model in 8 bits, and this one has no usable 8-bit form.")
    figures, counts = _time(model, profile, library.compiled if library else None)
    figures = _memory(costs, file, library) | figures | _energy(model, counts, profile, constants)

    sizes = {**costs.sizes, **{name: figure.value for name, figure in figures.items()}}
    reasons = [
        f"It needs {sizes[name]:,.0f} {name.replace('_', ' ')}, and the limit is {limit:,}."
        for name, limit in profile.limits.items()
        if sizes.get(name, 0) > limit
    ]
    if sizes.get("core_share", 0) > 1:
        reasons.append(f"A window takes {sizes['core_share']:.1f} times as long to compute as it lasts.")
    notes = {
        "No energy is given: not all of its operations have a price here.": "energy_uj" not in figures,
        "Nothing was run on a real chip.": not profile.this_machine,
    }
    return TargetReport(
        fits=not reasons,
        reason=" ".join(reasons) or None,
        file=file.name if file else None,
        eight_bit=bool(file and file.eight_bit),
        figures=figures,
        notes=[note for note, applies in notes.items() if applies],
    )


def battery_life(target: TargetReport, battery_mwh: float, device_mw: float | None) -> None:
    """Add ``battery_days`` to a target's figures, if the user stated the whole device's power draw.

    The model's own draw is not enough, since it leaves out idle power, the amplifier and the radio.
    """
    if device_mw is None or not target.fits:
        return
    if (power := target.figures.get("power_uw")) and power.value > 1e3 * device_mw:
        target.notes.append(
            f"No battery life is given: the model alone draws an estimated {power.value / 1e3:.3g} mW, "
            f"more than the {device_mw:g} mW of promotion.device_mw."
        )
        return
    source = f"{battery_mwh:g} mWh at the {device_mw:g} mW that promotion.device_mw states for the whole device"
    target.figures["battery_days"] = estimated(battery_mwh / device_mw / 24, source)


def _memory(costs: Costs, file: ShippedFile | None, library: Library | None) -> dict[str, Quantity]:
    if library and library.compiled:
        return {
            "flash_bytes": counted(library.compiled.flash_bytes, "code and tables, built with arm-none-eabi-gcc -O2"),
            "ram_bytes": counted(library.compiled.ram_bytes, "the state and all stack frames of that build"),
        }
    if library:
        return {
            "flash_bytes": estimated(
                library.tables.size_bytes, "the C library's tables, without its code", lower_bound=True
            ),
            "ram_bytes": estimated(library.buffer_bytes, "the C library's large buffers", lower_bound=True),
        }
    if not file:
        return {}
    held = "two numbers a neuron" if costs.spiking else "twice the largest intermediate tensor"
    return {
        "flash_bytes": counted(file.size_bytes, f"{file.name}, without a runtime"),
        "ram_bytes": estimated(costs.working_bytes, held, lower_bound=True),
    }


def _time(
    model: ModelFootprint, profile: Profile, compiled: CompiledCosts | None
) -> tuple[dict[str, Quantity], dict[str, float]]:
    """Estimate cycles and latency. Also returns the operation counts to which the profile's energy prices apply."""
    figures, counts = {}, model.costs.operations
    if compiled:
        source = "the C library, built with -O2, on real windows under QEMU"
        figures["instructions"] = counted(compiled.instructions, source)
        figures["most_instructions_a_sample"] = counted(compiled.most_in_a_sample, source)
        counts = {"instructions": compiled.instructions} if "instructions" in profile.cycles else counts
    if profile.cycles and all(name in profile.cycles for name, count in counts.items() if count):
        cycles = {str(name): (counts[name], each) for name, each in profile.cycles.items() if counts.get(name)}
        terms = " + ".join(f"{n:,.0f} {name.replace('_', ' ')} × {each:g}" for name, (n, each) in cycles.items())
        figures["cycles"] = estimated(sum(n * each for n, each in cycles.values()), f"{terms}; {profile.source}")
        counts = {"cycles": figures["cycles"].value} if "cycles" in profile.energy else model.costs.operations
        if profile.clock_mhz:
            busy_ms = figures["cycles"].value / profile.clock_mhz / 1e3
            figures["latency_median_ms"] = estimated(busy_ms, f"the cycles at {profile.clock_mhz:g} MHz")
            figures["core_share"] = estimated(busy_ms / 1e3 / model.window_s, "that time, in each window's")
    return figures, counts


def _energy(
    model: ModelFootprint, counts: dict[str, float], profile: Profile, constants: EnergyConstants
) -> dict[str, Quantity]:
    found = {
        "energy_uj": constants.estimate(counts, profile.energy, profile),
        "energy_int8_uj": constants.estimate(counts, profile.energy_int8, profile),
    }
    if profile.eight_bit and profile.energy_int8:
        found = {"energy_uj": found["energy_int8_uj"]}
    if profile.spike_price is not None:
        spikes = constants.estimate({"spikes": model.costs.spikes}, {"spikes": profile.spike_price}, profile)
        found["energy_spikes_only_uj"] = spikes and estimated(spikes.value, f"{spikes.source}. {_PAPERS_MEASURE}")
    if (energy := found["energy_uj"]) and energy.value:
        source = f"a window every {model.window_s:g} s; the model alone, without idle power, amplifier or radio"
        found["power_uw"] = estimated(energy.value / model.window_s, source, lower_bound=energy.lower_bound)
    return {name: figure for name, figure in found.items() if figure}
