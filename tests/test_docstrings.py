"""Each Python name in docs/interface.md documents its parameters, and has an example that runs.

An example starts with no names, in a folder of its own that holds a bundle, a recording and a manifest. The examples
of a class's methods continue that of the class.
"""

import doctest
import importlib
import inspect
import re
import runpy
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest

import eegops
import eegops.runtime
from support import CHECKOUT

CHANNELS, SFREQ = ["Fz", "Pz", "O1", "O2"], 128


def public_objects():
    found = {getattr(package, name): [] for package in (eegops, eegops.runtime) for name in package.__all__}
    for module, name, members in runpy.run_path(CHECKOUT / "docs/hooks.py")["public_names"]():
        found.setdefault(getattr(importlib.import_module(module), name), []).extend(members)
    return found


PUBLIC = public_objects()
each_public_object = pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)


def public_methods(public):
    """Those that the interface lists. If it lists no member of a class, all that the class defines."""
    if not inspect.isclass(public):
        return []
    names = [name for name in vars(public) if name in PUBLIC[public] or not (PUBLIC[public] or name[0] == "_")]
    members = [getattr(public, name) for name in names]
    return [member for member in members if inspect.isroutine(member) and member.__module__.startswith("eegops")]


def undocumented_parameters(function):
    if inspect.isclass(function) and "__init__" not in vars(function):
        return []  # it has no constructor of its own
    sections = re.split(r"^(\w[\w ]+)\n-{3,}$", inspect.getdoc(function) or "", flags=re.MULTILINE)
    bodies = dict(zip(sections[1::2], sections[2::2], strict=True))
    text = "\n".join(bodies.get(title, "") for title in ("Parameters", "Attributes"))
    documented = re.findall(r"\w+", " ".join(re.findall(r"^([\w*][\w*, ]*)(?::|$)", text, re.MULTILINE)))
    names = [name for name in inspect.signature(function).parameters if name != "self" and name[0] != "_"]
    return [f"{function.__qualname__}: {name}" for name in names if name not in documented]


def test_the_table_is_read():
    assert {"Workspace", "Network", "Span", "cross_validate"} <= {public.__name__ for public in PUBLIC}
    assert "predict" in PUBLIC[eegops.Bundle]


@each_public_object
def test_each_parameter_is_documented(public):
    assert [name for member in (public, *public_methods(public)) for name in undocumented_parameters(member)] == []


@each_public_object
def test_it_has_an_example(public):
    if not re.search(r"^Examples\n-+\n.*>>>", inspect.cleandoc(public.__doc__), re.MULTILINE | re.DOTALL):
        pytest.fail(f"{public.__name__} has no section Examples")
    examples = "".join(inspect.getdoc(member) or "" for member in (public, *public_methods(public)))
    assert "+SKIP" not in examples
    listed = [method.__name__ for method in public_methods(public) if method.__name__ in PUBLIC[public]]
    assert [name for name in listed if not re.search(rf"(>>>|\.\.\.) .*\.{name}\(", examples)] == []


def recording(rng, label, seconds):
    """Noise in µV, with more alpha at rest."""
    time = np.arange(seconds * SFREQ) / SFREQ
    alpha = (12 if label == "rest" else 4) * np.sin(2 * np.pi * rng.uniform(9, 11) * time)
    signal = rng.normal(0, 8, (len(time), len(CHANNELS))) + np.outer(alpha, [0.2, 1, 1, 1])
    return pd.DataFrame(signal.round(2), pd.Index(time, name="time"), CHANNELS)


@pytest.fixture(scope="module")
def example_files(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("examples"), np.random.default_rng(0)
    rows = [(f"{person}-{label}.csv", person, label) for person in range(1, 7) for label in ("rest", "task")]
    manifest, windows = pd.DataFrame(rows, columns=["path", "subject", "label"]), []
    manifest.to_csv(folder / "manifest.csv", index=False)
    for path, _, label in rows:
        signal = recording(rng, label, seconds=60)
        signal.to_csv(folder / path)
        windows += np.split(signal.to_numpy().T, 30, axis=1)
    recording(rng, "task", seconds=60).to_csv(folder / "session.csv")
    model = eegops.EEGClassifier("flagship", sfreq=SFREQ, channels=CHANNELS)
    labels, people = (manifest[column].repeat(30).to_numpy() for column in ("label", "subject"))
    model.fit(np.array(windows), labels, groups=people).export(folder / "bundle")
    return folder


@pytest.mark.slow
@each_public_object
def test_its_examples_run(public, example_files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(example_files, tmp_path / "work"))
    matplotlib.use("agg")
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    names, report = {"__name__": "__main__"}, []
    for member in (public, *public_methods(public)):
        text = inspect.cleandoc(member.__doc__ or "")
        examples = doctest.DocTestParser().get_doctest(text, names, member.__qualname__, None, 0)
        runner.run(examples, out=report.append, clear_globs=False)
        names = examples.globs
    assert runner.tries
    assert not runner.failures, "".join(report)
