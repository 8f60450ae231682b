"""Appending to a study, replacing it, skipping files, and people who withdraw."""

import json

import numpy as np
import pytest
from rich.progress import Progress

from eegops.datasets.base import Selection
from eegops.datasets.catalogue import get_dataset
from eegops.datasets.restrictions import has_withdrawn
from eegops.errors import UserError
from eegops.importing.importer import import_dataset
from eegops.importing.withdrawal import remove_subject, subject_files
from label_files import write_csv
from studies import CHANNELS, add, noise, table
from support import snapshot, write_edf, write_eegmat, write_stew

HEADER = "path;subject;label;session"


def people(folder, numbers, day=1, labels=("rest", "task"), channels=CHANNELS):
    rows = [[f"p{n} d{day} {i}.edf", f"p{n}", label, str(day)] for n in numbers for i, label in enumerate(labels)]
    for name, *_ in rows:
        write_edf(folder / name, noise(list(name.encode()), seconds=6, n_channels=len(channels)), channels, 128)
    return table(rows, HEADER)


def listing(folder, name="mine", labelling="label"):
    return get_dataset(name).listing(folder / "data" / name, Selection(labelling))


def test_appending_adds_people_and_sessions_and_a_second_time_nothing(tmp_path):
    add(tmp_path, people(tmp_path, (1, 2)))
    changes = add(tmp_path, people(tmp_path, (2, 3), day=2, labels=("Rest", "task")), append=True).changes
    assert (changes.new_subjects, len(changes.new_recordings), changes.dropped_recordings) == (("p3",), 4, ())
    found = listing(tmp_path)
    assert [(e.subject, e.session) for e in found.entries[::2]] == [("p1", "1"), ("p2", "1"), ("p2", "2"), ("p3", "2")]
    assert found.classes == ("rest", "task")
    before = snapshot(tmp_path / "data")
    assert not add(tmp_path, append=True).changes
    assert snapshot(tmp_path / "data") == before


def test_appending_corrected_labels_changes_them_and_says_so(tmp_path):
    add(tmp_path, people(tmp_path, (1, 2)))
    changes = add(tmp_path, people(tmp_path, (2,), labels=("task", "rest")), append=True).changes
    assert (changes.relabelled_recordings, changes.new_recordings) == (("p2 d1 0.edf", "p2 d1 1.edf"), ())
    assert [entry.spans[0].label for entry in listing(tmp_path).entries] == ["rest", "task", "task", "rest"]


def test_appending_refuses_what_would_leak_or_change_the_channels(tmp_path):
    add(tmp_path, people(tmp_path, (1, 2)))
    before = snapshot(tmp_path / "data")
    with pytest.raises(UserError, match="in the study already, under subject p1"):
        add(tmp_path, table([["p1 d1 0.edf", "p9", "rest", "1"]], HEADER), append=True)
    with pytest.raises(UserError, match="'P01' may be the 'p1' of the study"):
        add(tmp_path, people(tmp_path, (3,)).replace(";p3;", ";P01;"), append=True)
    with pytest.raises(UserError, match="lacks O2, which the study has"):
        add(tmp_path, people(tmp_path, (3,), channels=CHANNELS[:3]), append=True)
    assert snapshot(tmp_path / "data") == before


def test_a_study_of_version_2_can_be_appended_to_and_replaced(tmp_path):
    add(tmp_path, people(tmp_path, (1, 2)))
    content = json.loads((index := tmp_path / "data/mine/dataset.json").read_text())
    for row in content["recordings"]:
        del row["files"], row["recorded_s"], row["hints"]["second_release"]
    old = json.dumps({key: content[key] for key in ("channels", "classes", "recordings")} | {"format_version": 2})
    index.write_text(old)
    assert not add(tmp_path, append=True).changes
    assert index.read_text() == old
    assert add(tmp_path, people(tmp_path, (3,))).changes.dropped_subjects == ("p1", "p2")
    assert sorted(path.name for path in index.parent.rglob("*.edf")) == ["p3 d1 0.edf", "p3 d1 1.edf"]


def test_a_file_called_like_the_index_is_not_overwritten(tmp_path):
    (own := tmp_path / "data/mine").mkdir(parents=True)
    (own / "dataset.json").write_text('{"mine": 1}')
    add(tmp_path, people(tmp_path, (1,)))
    assert '{"mine": 1}' in [path.read_text() for path in own.glob("*.json")]


def test_unreadable_files_are_skipped_on_request_and_recorded(tmp_path):
    manifest = people(tmp_path, (1, 2)) + "\nhuge.csv;p3;rest;1\ngone.edf;p3;task;1"
    (data := noise(0))[1, 300] = 1e30
    write_csv(tmp_path / "huge.csv", data)
    with pytest.raises(UserError, match=r"(?s)F4 holds 1e\+30 µV at 2.344 s.*add --skip-unreadable"):
        add(tmp_path, manifest)
    assert len(add(tmp_path, skip=True).index.recordings) == 4
    assert {entry.name: entry.subject for entry in listing(tmp_path).left_out} == {"gone.edf": "p3", "huge.csv": "p3"}
    assert str(tmp_path) not in (tmp_path / "data/mine/dataset.json").read_text()
    data[1, 300] = np.nan
    write_csv(tmp_path / "huge.csv", data)
    assert [entry.name for entry in add(tmp_path, skip=True, append=True).index.left_out] == ["gone.edf"]


def test_someone_who_withdrew_does_not_come_back_from_an_old_manifest(tmp_path):
    add(tmp_path, manifest := people(tmp_path, (1, 2, 3)))
    dataset, folder = get_dataset("mine"), tmp_path / "data/mine"
    assert [path.name for path in subject_files(dataset, folder, "P02")] == ["p2 d1 0.edf", "p2 d1 1.edf"]
    assert remove_subject(dataset, folder, "P02") == remove_subject(dataset, folder, "p2") == []
    assert (has_withdrawn(folder, "p2"), has_withdrawn(folder, "p1")) == (True, False)
    assert not [
        path for path in folder.rglob("*") if "p2" in path.name or (path.suffix == ".json" and "p2" in path.read_text())
    ]
    for text, append in ((manifest, True), (manifest, False), (manifest.replace(";p2;", ";new;"), True)):
        imported = add(tmp_path, text, append=append)
        assert not imported.changes
        assert "has withdrawn" in " ".join(imported.notices)
    (tmp_path / "p2 d1 0.edf").unlink()
    assert not add(tmp_path, manifest, append=True).changes
    with pytest.raises(UserError, match="no subject 'p7'"):
        remove_subject(dataset, folder, "p7")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "labelling"), [("stew", "level"), ("eegmat", "gender")])
def test_a_published_dataset_is_read_without_someone_who_withdrew_also_when_added_again(tmp_path, name, labelling):
    source = (write_stew if name == "stew" else write_eegmat)(tmp_path / "in", subjects=(1, 2))
    dataset, folder = get_dataset(name), tmp_path / "data" / name

    def add_copy():
        options = {"downloads": tmp_path / "none", "progress": Progress(disable=True), "pinned": set(folder.rglob("*"))}
        return import_dataset(dataset, str(source), folder, **options)

    add_copy()
    n_rows = len((table_file := folder / dataset.subject_tables[0]).read_text().splitlines())
    assert remove_subject(dataset, folder, "2") == []
    assert {entry.subject for entry in listing(tmp_path, name, labelling).entries} == {"01"}
    assert len(table_file.read_text().splitlines()) == n_rows - 1
    before = snapshot(folder)
    assert "subject 02 has withdrawn" in " ".join(add_copy().notices)
    assert snapshot(folder) == before


def test_appending_with_classes_removes_nothing(tmp_path):
    first = people(tmp_path, (1, 2), labels=("rest", "task", "other"))
    add(tmp_path, first)
    for manifest in (people(tmp_path, (3,), labels=("rest", "task", "other")), first):
        imported = add(tmp_path, manifest, append=True, classes=("rest", "task"))
        assert (len(imported.index.recordings), imported.changes.relabelled_recordings) == (8, ())
    before = snapshot(tmp_path / "data")
    with pytest.raises(UserError, match=r"would lose p1 d1 2\.edf"):
        add(tmp_path, table([["p1 d1 2.edf", "p1", "unwanted", "1"]], HEADER), append=True, classes=("rest", "task"))
    assert snapshot(tmp_path / "data") == before


def test_appending_only_unreadable_files_records_them_once(tmp_path):
    add(tmp_path, people(tmp_path, (1, 2)))
    (tmp_path / "bad.edf").write_bytes(b"")
    imported = add(tmp_path, table([["bad.edf", "p3", "rest", "1"]], HEADER), append=True, skip=True)
    assert not imported.changes
    assert [entry.name for entry in listing(tmp_path).left_out] == ["bad.edf"]
    assert "now lists bad.edf" in " ".join(imported.notices)
    before, again = snapshot(tmp_path / "data"), add(tmp_path, append=True, skip=True)
    assert (bool(again.changes), "now lists" in " ".join(again.notices)) == (False, False)
    assert snapshot(tmp_path / "data") == before
