"""The leaky integrate-and-fire neuron that all spiking families use, and its options."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field
from torch import Tensor

from eegops_models.contract import Options

WEIGHT_STEP = 2.0**-12
# float32 holds every multiple of WEIGHT_STEP up to this size, so sums within it are exact in any order.
EXACT_CURRENT = WEIGHT_STEP * 2**24

REFRACTORY_DESCRIPTION = "Time without input or spikes after a spike, rounded to whole samples."

Reset = Literal["zero", "subtract"]
Backend = Literal["auto", "kernel", "snntorch"]


@dataclass(frozen=True)
class Neuron:
    """The constants that all neurons of a layer share. Decay is not one, since each neuron may have its own."""

    threshold: float = 1.0
    reset: Reset = "zero"
    refractory_steps: int = 0
    surrogate_alpha: float = 2.0

    def constants(self) -> dict[str, float | int | str]:
        """The constants that a simulator needs."""
        return {"threshold": self.threshold, "reset": self.reset, "refractory_steps": self.refractory_steps}


class NeuronOptions(Options):
    """Settings that the spiking families have in common."""

    threshold: float = Field(default=1.0, gt=0, description="Membrane value above which a neuron spikes.")
    reset: Reset = Field(
        default="zero", description="After a spike, set the membrane to zero or subtract the threshold."
    )
    refractory_ms: float = Field(default=0.0, ge=0, description=REFRACTORY_DESCRIPTION)
    backend: Backend = Field(
        default="auto", description="What simulates the neurons: auto is the kernel on CPU, else snnTorch."
    )

    def neuron(self, sfreq: float) -> Neuron:
        """Convert these settings to constants for a simulation with one step a sample."""
        return Neuron(self.threshold, self.reset, round(self.refractory_ms * sfreq / 1000))

    def uses_kernel(self, spikes: Tensor) -> bool:
        """Whether the kernel, not snnTorch, is to simulate these spikes."""
        on_cpu = spikes.device.type == "cpu"
        if self.backend == "kernel" and not on_cpu:
            raise ValueError(f"backend 'kernel' runs on the CPU only, not on {spikes.device}: use 'auto'")
        return on_cpu and self.backend != "snntorch"


def to_grid(weight: Tensor) -> Tensor:
    """Round weights to the nearest multiples of ``WEIGHT_STEP``."""
    return (weight / WEIGHT_STEP).round() * WEIGHT_STEP


def exact_weights(weight: Tensor) -> Tensor:
    """Round and clip ``[inputs, neurons]`` so that currents are exact; gradients pass straight through."""
    limit = int(EXACT_CURRENT / WEIGHT_STEP / len(weight)) * WEIGHT_STEP
    fixed = weight.detach()
    return to_grid(fixed).clamp(-limit, limit) + (weight - fixed)
