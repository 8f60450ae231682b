"""A release's versions are promoted and rolled back by today's code, whose C libraries suit that release's programs."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegops
from eegops_flows import Workspace
from release.predictions import assert_same_rows, new_recording, predicted
from release.releases import FIRST, RELEASES, SECOND
from support import call, run

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module", params=RELEASES, ids=str)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def study(release, released_workspace):
    """The workspace, with the release's dense and spiking versions promoted again, into `today`."""
    study = released_workspace(release)
    call(study, "promote", "sums", "--model=flagship", "--alias=spiking", "--target=earbud.yaml", "--out=today/dense")
    call(study, "promote", "sums", "--model=snn-bands", "--alias=other", "--out=today/spiking")
    return study


@pytest.mark.parametrize("name", ["dense", "spiking"])
def test_a_released_version_gives_the_same_bundle_for_a_released_profile(release, study, name):
    released = release.pinned("answers")["bundles"][f"bundles/{name} new.edf"]
    assert_same_rows(predicted(study, f"today/{name}", "new.edf"), released)
    now, then = (json.loads((study / folder / name / "report.json").read_text()) for folder in ("today", "bundles"))
    assert now["targets"]["earbud"]["fits"] == then["targets"]["earbud"]["fits"]


def test_promotion_leaves_the_released_windows_as_they_are(release, study, released_workspace):
    name = "prepared/sums/windows.f32"
    assert (study / name).read_bytes() == (released_workspace(release) / name).read_bytes()


def decisions_of_the_program(release, library, recording, folder):
    """Each window's class and probability of the task, from program.c built with this library."""
    flags = ("-std=c99", "-O1", *(["-DSECOND"] if release is not FIRST else []))
    sources = (Path(__file__).with_name("program.c"), library / "eegops.c", library / "eegops_model.c")
    run(folder, "cc", *flags, f"-I{library}", *sources, "-lm", "-o", "program")
    np.savetxt(folder / "recording.txt", recording.round(), fmt="%d")
    labels, odds = np.array(run(folder, "sh", "-c", "./program < recording.txt").stdout.split()).reshape(-1, 2).T
    return labels.tolist(), 1 / (1 + np.exp(-odds.astype(float)))


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_program_for_the_released_header_gets_the_same_decisions_from_todays_library(release, study, tmp_path):
    for name in ["spiking"] if release is FIRST else ["spiking", "dense"]:
        library, today = study / "bundles" / name / "c", study / "today" / name / "c"
        then, now = (decisions_of_the_program(release, c, new_recording(study), tmp_path) for c in (library, today))
        assert len(then[0]) == 22
        assert now[0] == then[0]
        np.testing.assert_allclose(now[1], then[1], atol=2e-3)
        assert declared_functions(library) <= declared_functions(today)


def declared_functions(library):
    """Also those that only other kinds of model have, such as eegops_start_trial."""
    return set(re.findall(r"^\w+ eegops_\w+\(.*\);", (library / "eegops.h").read_text(), re.MULTILINE))


def test_a_workspace_is_moved_again_then_rolled_back_to_what_the_release_promoted(release, study, tmp_path):
    versions, moved = release.pinned("answers")["versions"], Path(shutil.move(study, tmp_path / "another place"))
    try:
        call(moved, "rollback", "sums", "--alias=spiking")
        assert_same_rows(predicted(moved, "models:/sums@spiking", "new.edf"), versions["snn-bands"]["predictions"])
        if release is SECOND:  # it promoted twice
            call(moved, "rollback", "sums", "--alias=dense")
            assert_same_rows(predicted(moved, "models:/sums@dense", "new.edf"), versions["transformer"]["predictions"])
    finally:
        shutil.move(moved, study)


def test_a_python_program_for_0_2_trains_compares_and_promotes_in_its_workspace(released_workspace):
    study = Workspace(folder := released_workspace(SECOND))
    trained = study.train("sums", models=["flagship"], settings={"seed": 1})
    (row,) = trained
    assert row.ci95[0] <= row.balanced_accuracy == row.scores["balanced_accuracy"] <= row.ci95[1]
    assert {"model", "balanced_accuracy", "run_id"} <= set(trained.to_frame().reset_index())
    best, *others = study.compare("sums")
    assert all(other.difference <= 0 <= other.p for other in others)
    assert callable(trained.plot)

    promoted = study.promote("sums", version=5, alias="new", targets=["cpu"])
    assert (promoted.version, promoted.model, promoted.uri) == (5, "flagship", "models:/sums@new")
    assert promoted.report["targets"]["cpu"]["fits"]
    assert Path(promoted) == promoted.folder
    found = eegops.Bundle(promoted).predict(eegops.read_raw(folder / "new.edf")).to_frame()
    assert list(found)[:4] == ["onset_s", "label", "p_rest", "p_task"]
    assert (found["label"] == "rest").mean() > 0.7
    assert best.balanced_accuracy > 0.9
