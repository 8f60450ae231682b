import pytest

from eegops.errors import UserError
from eegops.reports.html import render
from eegops.reports.writing import check_page_replaceable, write_folder
from support import snapshot


def test_a_report_replaces_only_its_own_files(tmp_path):
    write_folder(tmp_path, {"a.tex": b"1", "tables/old.csv": b"2", "tables/edited.csv": b"3"})
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "tables/edited.csv").write_text("mine too")
    write_folder(tmp_path, {"a.tex": b"4"})
    left = {path.name: path.read_text() for path in tmp_path.rglob("[!.]*.*")}
    assert left == {"a.tex": "4", "notes.txt": "mine", "edited.csv": "mine too"}

    before = snapshot(tmp_path)
    with pytest.raises(UserError, match=r"notes\.txt is not from an earlier report"):
        write_folder(tmp_path, {"a.tex": b"5", "notes.txt": b"6"})
    assert snapshot(tmp_path) == before


def test_a_page_replaces_only_an_earlier_page_of_its_kind(tmp_path):
    (page := tmp_path / "page.html").write_text(render("comparison.html", experiment="lab", boards=[]))
    check_page_replaceable(page, "Models on ")
    for path in (page, tmp_path):
        with pytest.raises(UserError, match="not replaced"):
            check_page_replaceable(path, "Audit of ")
