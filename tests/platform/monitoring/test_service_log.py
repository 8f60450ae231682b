"""A service's log of summaries gets the verdicts that its signal would get as a file."""

import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from eegops.errors import UserError
from eegops.export.training_profile import fit_profile
from eegops.monitoring.service_log import judge_log, log_files, read_log
from eegops.runtime.signal_health import summarise_windows
from monitored_signals import CHANNELS, causes, cut, filtered, labelled, person, with_row


@pytest.fixture(scope="module")
def profile():
    return fit_profile(labelled([person(seed) for seed in range(16)]))


@pytest.fixture(scope="module")
def bundle(profile):
    manifest = {"channels": CHANNELS, "flat_channels": [], "sfreq": 128, "lineage": {"run_id": "this"}}
    manifest["training_profile"] = profile.model_dump()
    return SimpleNamespace(channels=CHANNELS, classes=("a", "b"), manifest=manifest)


def lines_of(bundle, eeg, source, flag="", **changes):
    """A summary for each 30 s, and a decision before each."""
    windows, lines = cut(eeg), []
    for first in range(0, len(windows), 15):
        part, at = windows[first : first + 15], datetime(2026, 3, 1, tzinfo=UTC) + timedelta(seconds=2 * first + 30)
        line = {"format_version": 1, "type": "summary", "at": at.isoformat(), "source": source, "name": ""}
        line |= summarise_windows(bundle.manifest, part, [flag] * len(part), ["b"] * len(part))
        lines += [{"type": "decision"}, line | {"model": {"name": "lab", "version": 1}} | changes]
    return "".join(json.dumps(line, allow_nan=False) + "\n" for line in lines)


def judged(folder, bundle, profile, *texts):
    for number, text in enumerate(texts):
        (folder / f"decisions-{number}.jsonl").write_text(text)
    log = read_log(log_files(folder))
    verdicts, notes = judge_log(bundle, profile, list(log.summaries.values()))
    return verdicts, log.notes + notes


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x,
        lambda x: with_row(x, 4, x[4] + np.random.default_rng(0).normal(0, 50, x.shape[1])),
        lambda x: with_row(x, 6, 0),
        lambda x: x + 20 * np.sin(2 * np.pi * 50 * np.arange(x.shape[1]) / 128),
        lambda x: filtered(x, 20, "lowpass"),
    ],
)
def test_a_stream_gets_the_causes_of_its_file(spoil, bundle, profile, tmp_path):
    eeg = spoil(person(100, seconds=90))
    (verdict,), notes = judged(tmp_path, bundle, profile, lines_of(bundle, eeg, "s1"))
    assert (verdict.causes, notes) == (causes(eeg, profile), [])
    assert (verdict.n_windows, verdict.class_shares) == (45, {"a": 0, "b": 1})
    assert verdict.recording == "s1, 90 s to 2026-03-01 00:01:30 UTC"


def test_a_late_fault_in_a_long_stream_is_found_across_two_files(bundle, profile, tmp_path):
    eeg = person(100, seconds=900)
    eeg[6, -100 * 128 :] = 0
    lines = lines_of(bundle, eeg, "s1").splitlines(keepends=True)
    verdicts, _ = judged(tmp_path, bundle, profile, "".join(lines[50:]), "".join(lines[:50]))
    assert [verdict.causes for verdict in verdicts] == [[], [], ["O1 is flat"]]


def test_what_cannot_be_judged_is_said_but_a_line_that_is_being_written_is_no_damage(bundle, profile, tmp_path):
    eeg = person(100, seconds=30)
    earlier = lines_of(bundle, eeg, "s1", "unfamiliar", run_id="earlier", name="desk\x1b[2J")
    foreign, broken = lines_of(bundle, eeg, "s2", channels=CHANNELS[::-1]), lines_of(bundle, eeg, "s3", signal={})
    (verdict,), notes = judged(tmp_path, bundle, profile, earlier + foreign + broken + "[]\n" + earlier[:99])
    assert verdict.recording.startswith("desk [2J (s1), 30 s")
    assert verdict.causes == ["100% of the windows are flagged unfamiliar, and get no label"]
    assert verdict.notes == ["its flags and decisions are another model's: lab version 1"]
    assert "has 2 damaged lines, from line 6 on" in notes[0]
    assert "1 of the log's 2 summaries are skipped" in notes[1]


def test_a_log_from_a_newer_release_is_refused(bundle, profile, tmp_path):
    with pytest.raises(UserError, match="line 2 has format_version 2"):
        judged(tmp_path, bundle, profile, lines_of(bundle, person(0), "s1", format_version=2))
