"""The example script, and the examples in the docstrings of all public names, run as one session in one folder."""

import doctest
import inspect
import io
import runpy
import sys
from contextlib import chdir, redirect_stdout

import matplotlib
import mne
import numpy as np
import pandas as pd
import pytest

import eegops
import eegops.runtime
from eegops_flows import Workspace
from eegops_flows.api.values import ModelScore, Promoted, Scores
from support import CHECKOUT, run

# In the order of use: a result is made before it is shown, and the workspace before it is opened.
PUBLIC = [
    eegops.cross_validate,
    *(getattr(eegops, name) for name in eegops.__all__),
    *(getattr(eegops.runtime, name) for name in eegops.runtime.__all__),
    *(Workspace.create, Workspace, Scores, ModelScore, Promoted),
]


def members(public):
    """A function, or a class and the public methods that it defines."""
    names = [name for name in vars(public) if name[0] != "_"] if inspect.isclass(public) else []
    methods = [getattr(public, name) for name in names]
    return [public, *(m for m in methods if inspect.isroutine(m) and m.__module__.startswith("eegops"))]


DOCUMENTED = {member.__qualname__: member for public in PUBLIC for member in members(public)}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The folder in which the script ran, what it printed, and the names that the examples take as given."""
    folder, printed = tmp_path_factory.mktemp("examples"), io.StringIO()
    with chdir(folder), redirect_stdout(printed):
        script = runpy.run_path(str(CHECKOUT / "examples" / "arrays_to_bundle.py"))
    six = script["subjects"] <= 6
    X, y, subjects, names = script["X"][six], script["y"][six], script["subjects"][six], script["names"]
    rows = []
    for subject, label in sorted(set(zip(subjects, y, strict=True))):
        signal = pd.DataFrame(np.hstack(X[(subjects == subject) & (y == label)]).T, columns=names).round(3)
        signal.index = pd.Index(signal.index / 128, name="time")
        signal.to_csv(folder / f"{subject}-{label}.csv")
        rows.append({"path": f"{subject}-{label}.csv", "subject": subject, "label": label})
    signal.to_csv(folder / "session.csv")
    pd.DataFrame(rows).to_csv(folder / "manifest.csv", index=False)
    events = np.column_stack([256 * np.arange(len(y)), np.zeros(len(y), int), 1 + (y == "task")])
    info = mne.create_info(names, 128, "eeg")
    epochs = mne.EpochsArray(X * 1e-6, info, events, event_id={"rest": 1, "task": 2}, verbose="error")
    given = {"X": X, "y": y, "subjects": subjects, "names": names, "epochs": epochs, "model": script["model"]}
    return folder, printed.getvalue(), given | {"eegops": eegops, "np": np, "Workspace": Workspace}


@pytest.mark.slow
def test_the_script_scores_exports_and_predicts(session):
    folder, printed, _ = session
    assert "8 subjects, protocol subjects" in printed
    assert printed.splitlines()[-1].split()[2] == "task"
    assert eegops.Bundle(folder / "bundle").classes == ("rest", "task")


@pytest.mark.slow
def test_the_docstrings_examples_run(session, monkeypatch):
    folder, _, names = session
    monkeypatch.chdir(folder)
    matplotlib.use("agg")
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    for name, member in DOCUMENTED.items():
        given = vars(sys.modules[member.__module__]) | names
        examples = doctest.DocTestParser().get_doctest(inspect.getdoc(member), given, name, None, 0)
        runner.run(examples, out=report.append, clear_globs=False)
        names |= {key: value for key, value in examples.globs.items() if value is not given.get(key)}
    assert not runner.failures, "".join(report)


def test_each_public_class_and_function_has_an_example():
    assert {public.__name__ for public in PUBLIC if ">>>" not in inspect.getdoc(public)} <= {"UserError"}


def test_a_bare_import_loads_no_large_library(tmp_path):
    loaded = run(tmp_path, sys.executable, "-c", "import sys, eegops, eegops_flows; print(*sys.modules)").stdout.split()
    assert {"numpy", "torch", "mne", "sklearn", "mlflow", "pandas", "pydantic"}.isdisjoint(loaded)
