"""The promote step: pick the best version, verify and report on its export, and only then move the alias."""

import json
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from eegops.config.experiment import Experiment
from eegops.config.schema import Promotion
from eegops.edge.manifest import write_manifest
from eegops.edge.report import Report, build_report
from eegops.edge.targets import EnergyConstants, check_targets
from eegops.errors import UserError, about
from eegops.evaluation.protocols import HELD_OUT
from eegops.files import replacing_folder, write_json, write_text
from eegops.preparation.store import Store
from eegops.reports.html import render
from eegops.runtime.bundle import MANIFEST, Bundle
from eegops.tracking import registry
from eegops.tracking.connection import Tracking
from eegops.training.fits import NETWORK_FILE
from eegops.training.job import RECORD_FILE, read_record
from eegops.training.networks import load_network


@dataclass(frozen=True)
class Promoted:
    report: Report
    folder: Path
    alias: str


def check_settings(settings: Promotion) -> None:
    check_targets(settings.targets)
    EnergyConstants(settings.energy_pj)
    if re.fullmatch(r"latest|v\d+", settings.alias, re.IGNORECASE):
        raise UserError(f"MLflow reserves the alias '{settings.alias}'. Choose another, such as champion.")


def best_version(
    tracking: Tracking, experiment: str, *, model: str | None, labelling: str, raw_data_hash: str
) -> registry.Version:
    """The highest score on held-out subjects of today's data; of equals, the newest."""
    versions = [v for v in registry.list_versions(tracking, experiment) if model in (None, v.model)]
    named, train = f"{model or 'model'} of {experiment}", f"eegops train {experiment}"
    train += f" --model {model}" if model else ""
    if not versions:
        raise UserError(f"no {named} has been trained. Run `{train}` first.")
    if not (versions := [v for v in versions if v.protocol in HELD_OUT]):
        raise UserError(
            f"no {named} was scored on held-out subjects, and a leaky score is never promoted. "
            f"Run `{train} --protocol subjects`."
        )
    if not (
        versions := [v for v in versions if (v.raw_data_hash, v.labelling) == (raw_data_hash, labelling)]
    ):
        raise UserError(f"the recordings or labels have changed since any {named} was scored. Run `{train}`.")
    return max(versions, key=lambda version: (version.balanced_accuracy, version.number))


def promote(
    tracking: Tracking,
    experiment: str,
    version: registry.Version,
    settings: Promotion,
    *,
    out: Path,
    prepared: Callable[[Experiment], Path],
) -> Promoted:
    """``prepared`` gives the store for the version's own window settings.

    The bundle's model file is the registered model's, byte for byte.
    """
    _check_replaceable(out)
    with tempfile.TemporaryDirectory() as temporary, replacing_folder(out) as folder:
        record = read_record(registry.fetch_result(tracking, version.run_id, RECORD_FILE, Path(temporary)))
        weights = registry.fetch_result(tracking, version.run_id, NETWORK_FILE, Path(temporary))
        registry.fetch_bundle(tracking, f"models:/{experiment}/{version.number}", folder)
        store = Store(prepared(record.spec.windows))
        with about(f"version {version.number} of {experiment}"):
            network = load_network(record.spec.recipe, store.description, weights)
            report = build_report(folder, network, store, record, version.number, settings)
        manifest = Bundle(folder).manifest
        manifest["lineage"]["version"] = version.number
        write_json(folder / "report.json", report.model_dump(mode="json"))
        write_text(folder / "report.html", render("report.html", report=report, manifest=manifest))
        write_manifest(folder, manifest)
        registry.log_bundle(tracking, version, folder)
    registry.move_alias(tracking, experiment, settings.alias, version)
    return Promoted(report, out, settings.alias)


def _check_replaceable(out: Path) -> None:
    """Only an empty folder, or a bundle with nothing of the user's in it, may be replaced."""
    if not out.exists():
        return
    if out.is_dir():
        try:
            own = {MANIFEST, *json.loads((out / MANIFEST).read_bytes())["checksums"]}
        except (OSError, ValueError, KeyError, TypeError):
            own = set()
        if all(path.relative_to(out).as_posix() in own for path in out.rglob("*") if path.is_file()):
            return
    raise UserError(f"{out} holds files that are not a bundle's. Move them, or give another --out.")
