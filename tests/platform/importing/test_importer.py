import hashlib
import io
import shutil
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from rich.progress import Progress

from eegops.datasets.catalogue import get_dataset
from eegops.errors import UserError
from eegops.importing.importer import import_dataset
from support import snapshot, write_eegmat, write_stew


def add(name, source, root, **options):
    progress = Progress(disable=True)
    target = root / "data" / name
    options = {"downloads": root / "down", "progress": progress, "pinned": set(target.rglob("*"))} | options
    import_dataset(get_dataset(name), source and str(source), target, **options)
    return target


@pytest.mark.parametrize("form", ["folder", "zip", "gztar"])
def test_a_folder_or_an_archive_gives_the_same_files(tmp_path, form):
    folder = write_stew(tmp_path / "in" / "STEW Dataset", subjects=(1,))
    expected = snapshot(folder)
    (folder / "._sub01_lo.txt").write_bytes(b"\0")
    source = folder.parent if form == "folder" else shutil.make_archive(tmp_path / "stew", form, folder.parent)
    assert snapshot(add("stew", source, tmp_path)) == expected


def test_archive_members_cannot_land_outside(tmp_path):
    folder = write_eegmat(tmp_path / "in")
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for path in folder.iterdir():
            archive.add(path, f"../../{path.name}")
    assert snapshot(add("eegmat", tmp_path / "a.tar", tmp_path / "root")) == snapshot(folder)
    assert len(list(tmp_path.rglob("*.edf"))) == 8


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("stew", lambda f: truncate(f / "sub01_hi.txt"), r"in/sub01_hi\.txt.*truncated"),
        ("stew", lambda f: (f / "sub01_hi.txt").write_text(""), r"sub01_hi\.txt: it holds no rows"),
        ("stew", lambda f: (f / "sub01_hi.txt").unlink(), r"lacks sub01_hi\.txt"),
        ("stew", lambda f: (f / "ratings.txt").unlink(), r"lacks ratings\.txt"),
        ("stew", lambda f: shutil.copy(f / "sub01_hi.txt", f / "sub01_lo.txt"), "is a copy of"),
        ("eegmat", lambda f: truncate(f / "Subject01_2.edf"), r"Subject01_2\.edf: it is truncated"),
        ("eegmat", lambda f: (f / "Subject01_2.edf").write_text("<html>"), "unknown .*a web page"),
        ("eegmat", shutil.rmtree, "does not exist"),
    ],
)
def test_a_bad_copy_is_refused_and_the_old_one_kept(tmp_path, name, damage, message):
    source = write_stew(tmp_path / "in", subjects=(1,)) if name == "stew" else write_eegmat(tmp_path / "in")
    add(name, source, tmp_path)
    before = snapshot(tmp_path / "data")
    damage(source)
    with pytest.raises(UserError, match=message):
        add(name, source, tmp_path)
    assert snapshot(tmp_path / "data") == before


def test_a_truncated_archive_is_refused(tmp_path):
    shutil.make_archive(tmp_path / "a", "zip", write_eegmat(tmp_path / "in"))
    truncate(tmp_path / "a.zip")
    with pytest.raises(UserError, match=r"a\.zip is truncated"):
        add("eegmat", tmp_path / "a.zip", tmp_path)
    assert not (tmp_path / "data").exists()


class Mirror(BaseHTTPRequestHandler):
    """Serves `server.files`, with ranges. Past `server.budget` bytes of recordings it hangs up."""

    def do_GET(self):
        name, server = self.path.lstrip("/"), self.server
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        server.requests.append((name, start))
        if server.errors:
            self.send_error(server.errors.pop(0))
            return
        body = server.files[name][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if name.endswith(".edf"):
            body = body[: server.budget]
            server.budget -= len(body)
        shutil.copyfileobj(io.BytesIO(body), self.wfile)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    files = {path.name: path.read_bytes() for path in sorted(write_eegmat(tmp_path / "in").iterdir())}
    sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files, server.requests, server.budget = files | {"SHA256SUMS.txt": sums.encode()}, [], 10**9
        server.errors = []
        threading.Thread(target=server.serve_forever).start()
        monkeypatch.setattr(type(get_dataset("eegmat")), "url", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.shutdown()


def test_a_broken_download_resumes_in_mid_file(tmp_path, mirror):
    mirror.budget = len(mirror.files["Subject00_1.edf"]) + 65_536
    with pytest.raises(UserError, match="again to resume"):
        add("eegmat", None, tmp_path)
    assert not (tmp_path / "data").exists()

    mirror.budget, mirror.requests = 10**9, []
    assert snapshot(add("eegmat", None, tmp_path)) == snapshot(tmp_path / "in")
    assert mirror.requests[1] == ("Subject00_2.edf", 65_536)
    assert not (tmp_path / "down").exists()


def test_a_busy_server_is_asked_again_and_one_that_refuses_is_not(tmp_path, mirror):
    mirror.errors = [404]
    with pytest.raises(UserError, match="status 404"):
        add("eegmat", None, tmp_path)
    mirror.errors = [503]
    assert snapshot(add("eegmat", None, tmp_path)) == snapshot(tmp_path / "in")


def test_a_wrong_checksum_is_refused(tmp_path, mirror):
    mirror.files["Subject01_1.edf"] = mirror.files["Subject01_1.edf"][:-1] + b"?"
    with pytest.raises(UserError, match=r"Subject01_1\.edf does not match its published checksum"):
        add("eegmat", None, tmp_path)
    assert not (tmp_path / "data").exists()
