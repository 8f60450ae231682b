"""Targets, built in or from a user's YAML file, and the prices of their operations."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from eegops.config.loading import parse_yaml
from eegops.config.section import Section, validate
from eegops.errors import UserError, about, check_format_version, require_known, suggest
from eegops.recordings.text import read_text
from eegops.targets.quantities import Quantity, estimated

FORMAT_VERSION = 1
Price = NonNegativeFloat | str
Operation = Literal[
    "front_multiply_adds",
    "front_adds",
    "multiply_adds",
    "synaptic_operations",
    "neuron_updates",
    "instructions",
    "cycles",
]
Limit = Literal["inputs", "neurons", "outputs", "fan_out", "flash_bytes", "ram_bytes"]


class Profile(Section):
    format_version: int = FORMAT_VERSION
    source: str = "the target's profile"
    spiking_only: bool = False
    cortex_m4: bool = False
    """Whether it runs the C library."""
    eight_bit: bool = False
    """Whether it runs the 8-bit file."""
    this_machine: bool = False
    """Whether the target is like the machine that runs the promotion, so that latency measured there applies."""
    limits: dict[Limit, PositiveInt] = {}
    clock_mhz: PositiveFloat | None = None
    cycles: dict[Operation, NonNegativeFloat] = {}
    energy: dict[Operation, Price] = {}
    energy_int8: dict[Operation, Price] = {}
    spike_price: Price | None = None


def _read_packaged_yaml(name: str) -> Any:
    return parse_yaml(Path(__file__).with_name(name).read_text(encoding="utf-8"))


def load_profile(target: str, root: Path) -> tuple[str, Profile]:
    """Load a target's name and profile, given a built-in name or a YAML path from the current folder or ``root``."""
    built_in = _read_packaged_yaml("targets.yaml")
    if target in built_in:
        return target, Profile(**built_in[target])
    path = Path(target) if Path(target).is_file() else root / target
    if not path.is_file():
        raise UserError(f"unknown target '{target}'. {suggest(target, built_in)} Or give a YAML profile's path.")
    text = read_text(path)
    with about(path):
        if not isinstance(content := parse_yaml(text), dict):
            raise UserError("it holds no settings. Write a profile, with limits or energy.")
        check_format_version(content.get("format_version", FORMAT_VERSION), FORMAT_VERSION, "the profile")
        profile = validate(Profile, content)
        for price in (*profile.energy.values(), *profile.energy_int8.values(), profile.spike_price):
            if isinstance(price, str):
                require_known("constant", price, _read_packaged_yaml("energy.yaml"))
    return path.stem if path.stem not in built_in else path.name, profile


class EnergyConstants:
    def __init__(self, overrides_pj: Mapping[str, float]) -> None:
        self._constants = _read_packaged_yaml("energy.yaml")
        with about("promotion.energy_pj"):
            for name, pj in overrides_pj.items():
                require_known("constant", name, self._constants)
                self._constants[name] = self._constants[name] | {"pj": pj, "source": "set in params.yaml"}

    def estimate(self, counts: Mapping[str, float], prices: Mapping[Any, Price], profile: Profile) -> Quantity | None:
        """Estimate the energy in µJ of ``counts`` operations, or return None if one of them has no price."""
        counts = {name: count for name, count in counts.items() if count}
        if not prices or not set(counts) <= set(prices):
            return None
        used: dict[str, Any] = {
            name: self._constants[price]
            if isinstance(price := prices[name], str)
            else {"pj": price, "source": profile.source}
            for name in counts
        }
        terms = [f"{counts[name]:,.0f} {name.replace('_', ' ')} × {c['pj']:g} pJ" for name, c in used.items()]
        sources = "; ".join(dict.fromkeys(constant["source"] for constant in used.values()))
        microjoules = sum(counts[name] * constant["pj"] for name, constant in used.items()) / 1e6
        source = f"{' + '.join(terms)}; {sources}"
        if all(constant.get("arithmetic_only") for constant in used.values()):
            caveat = "for the arithmetic alone on a 45 nm chip. A CPU takes roughly a thousand times more."
            return estimated(microjoules, f"{caveat} {source}", lower_bound=True)
        return estimated(microjoules, source)
