"""A new bundle replaces an old one, and nothing else."""

import json

import pytest

from eegops.errors import UserError
from eegops.export.folders import replacing_bundle
from eegops.export.manifest import strip_people, write_manifest
from eegops.runtime.manifest import manifest_checksum, read_manifest


def export(folder, content="new"):
    with replacing_bundle(folder, "give another folder") as new:
        (new / "c").mkdir()
        for name in ("model.onnx", "c/example.c"):
            (new / name).write_text(content)
        write_manifest(new, {})


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def bundle(tmp_path):
    export(folder := tmp_path / """a b%20?{x}'"[1]""", "old")
    return folder


def test_stray_files_and_damage_do_not_block_an_export_and_the_stray_ones_are_kept(bundle):
    strays = (".DS_Store", "c/Thumbs.db", "._model.onnx")
    for name in (*strays, "model.onnx"):
        (bundle / name).write_text("stray")
    export(bundle)
    assert [(bundle / name).read_text() for name in (*strays, "model.onnx")] == ["stray"] * 3 + ["new"]
    assert set(read_manifest(bundle)["checksums"]) == {"model.onnx", "c/example.c"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda folder: (folder / "c/main.c").write_text("mine"), "such as c/main.c"),
        (lambda folder: (folder / ".env").write_text("mine"), "such as .env"),
        (lambda folder: (folder / "c/example.c").write_text("mine"), "example.c was edited"),
        (lambda folder: (folder / "link").symlink_to(folder / "c"), "such as link"),
        (lambda folder: (folder / "bundle.json").write_text('{"checksums": {}}'), "such as bundle.json"),
    ],
)
def test_a_file_that_eegops_did_not_write_stops_the_export(bundle, change, message):
    change(bundle)
    before = contents(bundle)
    with pytest.raises(UserError, match=message):
        export(bundle)
    assert contents(bundle) == before


def test_a_file_that_arrives_during_the_export_is_not_lost(bundle):
    with pytest.raises(UserError, match="notes"), replacing_bundle(bundle, "wait"):
        (bundle / "notes").write_text("mine")
    assert (bundle / "notes").read_text() == "mine"


def test_the_fingerprints_of_a_released_bundle_can_be_taken_out_but_damage_is_not_hidden(bundle):
    profile = {"format_version": 1, "recordings": ["abc def"], "power_courses": ["xyz"], "hum_uv": 0.5}
    old = read_manifest(bundle) | {"training_profile": profile}
    (bundle / "bundle.json").write_text(json.dumps(old))
    with pytest.raises(UserError, match="damaged"):
        strip_people(bundle)
    (bundle / "bundle.json").write_text(json.dumps(old | {"own_checksum": manifest_checksum(old)}))
    assert (strip_people(bundle), strip_people(bundle)) == (True, False)
    assert read_manifest(bundle)["training_profile"] == {"format_version": 2, "hum_uv": 0.5}
