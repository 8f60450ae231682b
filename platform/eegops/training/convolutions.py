"""Guarding training against a fault of oneDNN, the library behind PyTorch's convolutions on a CPU.

With PyTorch 2.13 on AVX-512, it silently gives wrong gradients for some shapes, such as the first layer of
ShallowFBCSPNet on 14 or 19 electrodes. Those shapes follow no simple rule, so each convolution is tried.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

_CONVOLUTIONS = {getattr(torch, f"{kind}{n}d") for kind in ("conv", "conv_transpose") for n in (1, 2, 3)}
_TOLERANCE = 0.01
"""As a share of the gradient's norm. Rounding gives about 1e-6, and the fault about 1."""


def onednn_is_right(forward: Callable[[Tensor], Tensor], batch: Tensor) -> bool:
    """Whether oneDNN and PyTorch's own code agree on the gradients of each convolution in ``forward(batch)``.

    The random generator is left as it was.
    """
    trial = _Trial()
    with torch.no_grad(), torch.random.fork_rng(devices=[]), trial:
        forward(batch)
    return trial.agreed


@contextmanager
def using_onednn(*, allowed: bool) -> Iterator[None]:
    """Unless ``allowed``, convolutions inside use PyTorch's own, slower code."""
    if allowed:
        yield
        return
    backend: Any = torch.backends.mkldnn
    before, backend.enabled = backend.enabled, False
    try:
        yield
    finally:
        backend.enabled = before


class _Trial(TorchFunctionMode):
    """Tries each convolution that is called inside."""

    agreed = True

    def __torch_function__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Mapping[str, Any] | None = None
    ) -> Any:
        result = func(*args, **(kwargs or {}))
        if func in _CONVOLUTIONS and result.dtype == torch.float32 and self.agreed:
            with suppress(RuntimeError):  # no gradient can be taken from inside torch.vmap
                found = _gradients(func, args, kwargs or {}, onednn=True)
                expected = _gradients(func, args, kwargs or {}, onednn=False)
                self.agreed = all((a - b).norm() <= _TOLERANCE * b.norm() for a, b in zip(found, expected, strict=True))
        return result


def _gradients(
    convolve: Callable[..., Tensor], args: Sequence[Any], kwargs: Mapping[str, Any], *, onednn: bool
) -> Sequence[Tensor]:
    """The gradients for seeded random tensors with the arguments' shapes and memory layouts."""
    generator, tensors = torch.Generator().manual_seed(0), list[Tensor]()

    def randomised(argument: Any) -> Any:
        if not isinstance(argument, Tensor):
            return argument
        tensors.append(torch.empty_like(argument).uniform_(-1, 1, generator=generator).requires_grad_())
        return tensors[-1]

    with torch.enable_grad(), using_onednn(allowed=onednn):
        output = convolve(*map(randomised, args), **{name: randomised(value) for name, value in kwargs.items()})
        return torch.autograd.grad(output, tensors, torch.rand(output.shape, generator=generator) - 0.5)
