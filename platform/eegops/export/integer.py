"""A feed-forward spiking network in whole numbers: the reference that the C library matches bit for bit."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eegops.runtime.spiking_encoder import encode
from eegops_models.contract import SpikingExport

FRACTION_BITS = 8
"""A membrane counts in 1/256 of a weight's step."""
DECAY_BITS = 15
_LARGEST = 127


def to_int8(weight: NDArray[Any], step: Any = None) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Whole numbers, and the size of their step; by default the one that gives the largest weight 127."""
    step = np.maximum(np.abs(weight).max() / _LARGEST if step is None else step, 1e-12, dtype=np.float64)
    return np.rint(weight / step).clip(-_LARGEST, _LARGEST).astype(np.int8), np.asarray(step)


@dataclass(frozen=True)
class IntegerNetwork:
    input_weight: NDArray[np.int8]
    input_weight_step: NDArray[np.float64]
    threshold: NDArray[np.int32]
    decay: NDArray[np.int32]
    output_weight: NDArray[np.int8]
    output_bias: NDArray[np.int64]
    output_decay: NDArray[np.int32]
    logits_a_score: NDArray[np.float64]

    @classmethod
    def of(cls, exported: SpikingExport, n_steps: int) -> "IntegerNetwork":
        """Each neuron has its own step, which its threshold absorbs, unless training already fixed one."""
        arrays: dict[str, Any] = exported.arrays
        constants: dict[str, Any] = exported.constants
        own_steps = np.abs(arrays["input_weight"]).max(axis=0) / _LARGEST
        steps = np.full_like(own_steps, constants["weight_step"]) if "weight_step" in constants else own_steps
        input_weight, steps = to_int8(arrays["input_weight"], np.maximum(steps, constants["threshold"] / 2**20))
        output_weight, output_step = to_int8(arrays["output_weight"])
        logits_a_score = np.maximum(output_step, 1e-9) / 2**FRACTION_BITS / n_steps
        return cls(
            input_weight,
            steps,
            np.rint(constants["threshold"] / steps * 2**FRACTION_BITS).astype(np.int32),
            np.rint(arrays["decay"] * 2**DECAY_BITS).astype(np.int32),
            output_weight,
            np.rint(arrays["output_bias"] / logits_a_score).astype(np.int64),
            np.array(round(constants["output_decay"] * 2**DECAY_BITS), np.int32),
            np.asarray(logits_a_score),
        )

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: np.atleast_1d(getattr(self, field.name)) for field in fields(self)}

    def scores(self, exported: SpikingExport, eeg: NDArray[np.float32]) -> NDArray[np.int64]:
        """``[batch, classes]`` of windows in microvolts. Times ``logits_a_score``, these are logits."""
        constants = exported.constants
        membrane = steps_left = np.zeros((len(eeg), len(self.decay)), np.int64)
        output = total = np.zeros((len(eeg), len(self.output_bias)), np.int64)
        # Sums of 8-bit weights are exact in float32, where products are quick.
        input_weight, output_weight = (
            self.input_weight.astype(np.float32),
            self.output_weight.astype(np.float32),
        )
        for spikes in encode(exported.arrays, constants, eeg):
            above, awake = membrane > self.threshold, steps_left <= 0
            current = (spikes.astype(np.float32) @ input_weight).astype(np.int64) << FRACTION_BITS
            charged = _decayed(membrane, self.decay) + current * awake
            after_spike = current * awake if constants["reset"] == "zero" else charged - self.threshold
            membrane = np.where(above, after_spike, charged).clip(-(2**30), 2**30)
            fired = (membrane > self.threshold) & awake
            steps_left = np.where(fired, constants["refractory_steps"], steps_left - 1)
            drive = (fired.astype(np.float32) @ output_weight).astype(np.int64) << FRACTION_BITS
            output = _decayed(output, self.output_decay) + drive
            total = total + output
        return total + self.output_bias


def _decayed(values: NDArray[np.int64], decay: NDArray[np.int32]) -> NDArray[np.int64]:
    return np.asarray((values * decay + 2 ** (DECAY_BITS - 1)) >> DECAY_BITS)
