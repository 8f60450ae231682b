"""An adapter that fits any ``torch.nn.Module`` from windows to logits to the model contract."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import torch
from pydantic import Field
from torch import Tensor, nn

from eegops_models.contract import Signal
from eegops_models.layers.conditioning import RawNetwork, RawOptions


class ModuleOptions(RawOptions):
    arguments: dict[str, Any] = Field(default_factory=dict, description="Keyword arguments of the module's class.")
    standardise: bool = Field(True, description="Scale each channel by the training windows' mean and deviation.")
    head: bool = Field(False, description="Add a linear classifier, for a module that gives features.")
    weights: str | None = Field(None, description="A safetensors file with the module's initial weights.")
    weights_sha256: str | None = Field(None, description="The checksum of that file. eegops fills it in.")
    fresh: tuple[str, ...] = Field((), description="Layers, by name, that do not take their weights from the file.")


class WrappedModule(RawNetwork):
    """A network that passes conditioned windows ``[batch, channels, samples]`` to a user's module.

    ``build`` is the module's class. It is called with ``options.arguments``, and with each property of the signal that
    its signature names, such as ``n_channels`` or braindecode's ``n_chans``. ``more_facts`` holds further properties
    that ``signal`` lacks.
    """

    options_type = ModuleOptions
    mixed_precision = False  # an unknown module may be unstable in half precision

    def __init__(
        self, signal: Signal, options: ModuleOptions, build: Callable[..., nn.Module], more_facts: Mapping[str, Any]
    ) -> None:
        super().__init__(signal, options)
        self.options = options
        arguments = _arguments(build, options.arguments, {**_facts(signal), **more_facts})
        try:
            self.module = build(**arguments)
        except Exception as error:
            raise ValueError(f"it cannot be built ({_one_line(error)}). Check options.arguments") from error
        shape = self._output_shape()
        if not options.head and shape != (signal.n_classes,):
            raise ValueError(
                f"it gives values of shape {shape} for a window, and there are {signal.n_classes} classes. Pass it "
                "$n_classes in options.arguments, or set options.head to add a classifier"
            )
        self.head = nn.Linear(torch.Size(shape).numel(), signal.n_classes) if options.head else nn.Identity()

    def fit_statistics(self, batches: Iterable[Tensor]) -> None:
        if self.options.standardise:
            super().fit_statistics(batches)

    def classify(self, features: Tensor) -> Tensor:
        windows = self.standardise(features).mT.contiguous()
        if self.training and len(windows) == 1:  # batch norm refuses an epoch's last batch if it has one window
            return self._logits(windows.repeat(2, 1, 1))[:1]
        return self._logits(windows)

    def load_initial_weights(self, stored: Mapping[str, Tensor]) -> None:
        """Load all layers but ``options.fresh``. A tensor that is missing, spare or of another shape is refused."""
        prefixes = tuple(f"{name}." for name in self.options.fresh)

        def loaded_shapes(state: Mapping[str, Tensor]) -> dict[str, torch.Size]:
            return {name: value.shape for name, value in state.items() if not f"{name}.".startswith(prefixes)}

        own, given = loaded_shapes(self.module.state_dict()), loaded_shapes(stored)
        if differing := [name for name in own | given if own.get(name) != given.get(name)]:
            raise ValueError(
                f"{self.options.weights} and the module differ in {len(differing)} tensors "
                f"({', '.join(differing[:4])}). "
                "Check options.arguments, or list layers that start untrained under options.fresh"
            )
        self.module.load_state_dict({name: stored[name] for name in given}, strict=False)

    def _logits(self, windows: Tensor) -> Tensor:
        logits: Tensor = self.head(self.module(windows).flatten(1))
        return logits

    @torch.no_grad()
    def _output_shape(self) -> tuple[int, ...]:
        """Run a trial batch, and return the shape of one window's output without its axes of length 1.

        This also initialises lazy layers.
        """
        windows = torch.randn(2, self.signal.n_channels, self.signal.window_samples)
        try:
            output = self.module.eval()(windows)
        except Exception as error:
            raise ValueError(
                f"it fails on a batch of shape {tuple(windows.shape)} ({_one_line(error)}). "
                "It must take [batch, channels, samples]; check options.arguments and the window's length"
            ) from error
        self.module.train()
        if not isinstance(output, Tensor) or output.ndim < 2 or len(output) != len(windows):
            raise ValueError("it must return one tensor, with a row for each window")
        return tuple(size for size in output.shape[1:] if size > 1) or (1,)


def _facts(signal: Signal) -> dict[str, Any]:
    return {
        **dict.fromkeys(("n_channels", "n_chans"), signal.n_channels),
        **dict.fromkeys(("n_samples", "n_times"), signal.window_samples),
        **dict.fromkeys(("n_classes", "n_outputs"), signal.n_classes),
        "sfreq": signal.sfreq,
        "channel_names": list(signal.channels),
    }


def _arguments(build: Callable[..., nn.Module], given: Mapping[str, Any], facts: Mapping[str, Any]) -> dict[str, Any]:
    """Assemble ``build``'s arguments: the ``facts`` that it names, then ``given``, where ``$name`` is a fact."""
    arguments = {name: facts[name] for name in inspect.signature(build).parameters if name in facts}
    for name, value in given.items():
        is_fact = isinstance(value, str) and value.startswith("$")
        if is_fact and value[1:] not in facts:
            raise ValueError(f"{value} is unknown. Choose from ${', $'.join(facts)}")
        arguments[name] = facts[value[1:]] if is_fact else value
    return arguments


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300].rstrip('.')}"
