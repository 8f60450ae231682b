"""What imports what. The layers themselves are import-linter's contracts, in pyproject.toml."""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

from support import run

PACKAGES = ("eegops", "eegops_flows", "eegops_models")


def import_circle(*packages):
    """Modules that import each other in a circle, if any do. Imports inside functions or for typing count too."""
    graph = grimp.build_graph(*packages, cache_dir=None)
    try:
        TopologicalSorter(
            {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
        ).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert " imports ".join(import_circle(*PACKAGES)) == ""


def test_a_circle_through_a_function_would_be_found(tmp_path, monkeypatch):
    (package := tmp_path / "circular").mkdir()
    (package / "__init__.py").touch()
    (package / "a.py").write_text("import circular.b")
    (package / "b.py").write_text("def later():\n    import circular.a")
    monkeypatch.syspath_prepend(tmp_path)
    assert set(import_circle("circular")) == {"circular.a", "circular.b"}


def test_a_bare_import_loads_no_large_library(tmp_path):
    loaded = run(tmp_path, sys.executable, "-c", "import sys, eegops, eegops_flows; print(*sys.modules)").stdout.split()
    assert {"numpy", "torch", "mne", "sklearn", "mlflow", "pandas", "pydantic"}.isdisjoint(loaded)
