"""From EEG recordings to scored, registered and exported models.

Each name is imported when it is first used, so ``import eegops`` loads none of the large libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eegops.api.classifier import EEGClassifier
    from eegops.api.cross_validation import CrossValidation, cross_validate
    from eegops.api.reading import read_raw
    from eegops.errors import UserError
    from eegops.runtime import Bundle

__all__ = ["Bundle", "CrossValidation", "EEGClassifier", "UserError", "cross_validate", "read_raw"]

_MODULES = {
    "Bundle": "runtime",
    "CrossValidation": "api.cross_validation",
    "EEGClassifier": "api.classifier",
    "UserError": "errors",
    "cross_validate": "api.cross_validation",
    "read_raw": "api.reading",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
