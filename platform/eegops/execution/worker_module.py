"""Naming functions for worker processes to run, without importing their module in this process."""

from importlib import import_module
from typing import Any


class WorkerModule:
    """Stands in for a module. Each attribute is a function that imports the module where it is called."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, function: str) -> "_Function":
        return _Function(self.__name__, function)


class _Function:
    def __init__(self, module: str, name: str) -> None:
        self._module, self.__name__ = module, name

    def __call__(self, *arguments: Any) -> Any:
        return getattr(import_module(self._module), self.__name__)(*arguments)
