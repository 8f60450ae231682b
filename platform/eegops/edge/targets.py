"""What a window would cost on each target, estimated from counted operations."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pydantic import BaseModel

from eegops.config.loading import parse_yaml
from eegops.edge.figures import Figure
from eegops.errors import about, require_known

Counts = Mapping[str, float]


class TargetReport(BaseModel):
    fits: bool = True
    reason: str | None = None
    """Why the model does not fit."""
    figures: dict[str, Figure] = {}


class EnergyConstants:
    def __init__(self, overrides_pj: Mapping[str, float]) -> None:
        self._constants = parse_yaml(Path(__file__).with_name("energy.yaml").read_text(encoding="utf-8"))
        with about("promotion.energy_pj"):
            for name, pj in overrides_pj.items():
                require_known("constant", name, self._constants)
                self._constants[name] = {"pj": pj, "source": "set in params.yaml"}

    def estimate(self, note: str = "", **counts: float) -> Figure:
        """Microjoules for so many of each operation."""
        used = {name: self._constants[name] for name in counts}
        terms = [
            f"{counts[name]:,.0f} × {c['pj']:g} pJ ({name.replace('_', ' ')})" for name, c in used.items()
        ]
        sources = "; ".join(dict.fromkeys(constant["source"] for constant in used.values()))
        return Figure(
            value=sum(counts[name] * constant["pj"] for name, constant in used.items()) / 1e6,
            basis="estimated",
            source=f"{' + '.join(terms)}; {sources}{note}",
        )


def _cpu(counts: Counts, constants: EnergyConstants) -> TargetReport:
    if "synaptic_operations" in counts:
        energy = constants.estimate(
            fp32_add=counts["synaptic_operations"],
            fp32_multiply_add=counts["neuron_updates"] + counts["readout_multiply_adds"],
        )
    else:
        energy = constants.estimate(fp32_multiply_add=counts["multiply_adds"])
    return TargetReport(figures={"energy_uj": energy})


def _loihi(counts: Counts, constants: EnergyConstants) -> TargetReport:
    if "synaptic_operations" not in counts:
        return TargetReport(fits=False, reason="Loihi runs spiking networks only.")
    readout = {"fp32_multiply_add": n} if (n := counts["readout_multiply_adds"]) else {}
    return TargetReport(
        figures={
            "energy_uj": constants.estimate(
                "",
                loihi_synaptic_operation=counts["synaptic_operations"],
                loihi_neuron_update=counts["neuron_updates"],
                **readout,
            ),
            "energy_spikes_only_uj": constants.estimate(
                ". The measure of Banerjee et al. 2023: it prices spikes alone, without fan-out or updates",
                loihi_neuron_update=counts["input_spikes"] + counts["neuron_spikes"],
            ),
        }
    )


TARGETS: dict[str, Callable[[Counts, EnergyConstants], TargetReport]] = {"cpu": _cpu, "loihi": _loihi}


def check_targets(names: Sequence[str]) -> None:
    for name in names:
        require_known("target", name, TARGETS)
