"""Building the C function that runs a dense network on one window, as a list of calls to the kernels in ``c``."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor, nn

from eegops.export.c_source import CSource, NotCovered, float_literal


class Program:
    """The body of ``run_network``, and the layout of the working memory that it uses.

    A buffer or table is passed around as the C expression that points to it. The window is ``"window"``.
    """

    def __init__(self, source: CSource) -> None:
        self.source, self.table = source, source.table
        self._pointers: list[str] = []
        self._calls: list[str] = []
        self._buffer_floats = self._scratch_floats = 0
        self._translated: set[nn.Module] = set()

    @property
    def work_floats(self) -> int:
        """The size of the working memory."""
        return self._buffer_floats + self._scratch_floats

    def buffer(self, name: str, n_floats: int) -> str:
        """Reserve working memory that keeps its values until the window is done."""
        name = f"{name}_{len(self._pointers)}"
        self._pointers.append(f"float *const {name} = work + {self._buffer_floats};")
        self._buffer_floats += n_floats
        return name

    def scratch(self, n_floats: int) -> str:
        """Reserve working memory that the next caller of this method overwrites."""
        self._scratch_floats = max(self._scratch_floats, n_floats)
        return "scratch"

    def call(self, kernel: str, *arguments: str | int | float) -> None:
        """Append a call of a kernel."""
        written = (float_literal(value) if isinstance(value, float) else str(value) for value in arguments)
        self._calls.append(f"{kernel}({', '.join(written)});")

    def translated(self, *layers: nn.Module) -> None:
        """Note that the calls compute these layers. Their sub-layers must be noted too."""
        self._translated.update(layers)

    def require_all_translated(self, network: nn.Module) -> None:
        """Raise ``NotCovered`` if the network has a layer that was left out. Dropout does nothing after training."""
        for name, layer in network.named_modules():
            if layer not in self._translated and type(layer).__name__ not in ("Dropout", "Identity"):
                raise NotCovered(f"The C code lacks the layer {name} ({type(layer).__name__}).")

    def function(self, logits: str) -> str:
        """The finished function, which returns the buffer ``logits``."""
        scratch = [f"float *const scratch = work + {self._buffer_floats};"] * bool(self._scratch_floats)
        body = "".join(f"    {line}\n" for line in [*self._pointers, *scratch, *self._calls, f"return {logits};"])
        comment = "/* The model's layers, from a window in microvolts to logits. The window is overwritten. */"
        return f"{comment}\nstatic const float *run_network(float *window, float *work) {{\n{body}}}\n"


def as_array(tensor: Tensor) -> NDArray[Any]:
    """A layer's weights or buffer as a numpy array."""
    return np.asarray(tensor.detach().cpu().numpy())


def twiddles(n_samples: int) -> Any:
    """The table that the kernel ``fft`` needs for this length."""
    return np.exp(-2j * np.pi * np.arange(n_samples) / n_samples).view(np.float64)
