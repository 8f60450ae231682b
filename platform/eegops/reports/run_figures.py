"""The figures and pages of a run. One that cannot be drawn gives a warning, and the others are still written."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

from eegops.config.experiment import Cleaning
from eegops.config.protocols import protocol_label
from eegops.evaluation.metrics import Outcome, roc_table
from eegops.files import write_text
from eegops.preparation.windows import Indices, LabelledWindows
from eegops.records import FitSummary, RunSpec
from eegops.reports import analyses, plots
from eegops.reports.activity import encoder_maps, occlusion_maps, representations
from eegops.reports.quality import quality_page
from eegops.reports.style import journal_style
from eegops_models.contract import Network

_POINTS = 200
_FEWEST_POINTS = 8
_OCCLUDED = 32

Writer = Callable[[Path], None]
"""Draws one figure or page, and writes it to the path."""


def score_figures(
    spec: RunSpec, data: LabelledWindows, outcome: Outcome, folds: Sequence[FitSummary]
) -> dict[str, Writer]:
    """Writers for the figures of a run's scores and for the page on its cleaning, by file name."""
    titled = partial(
        _titled, f"{spec.name} on {spec.registered_name}, protocol {protocol_label(spec.evaluation.protocol)}"
    )
    writers = {
        "confusion.png": titled(lambda: plots.confusion(outcome.confusions()[1].sum(axis=0), outcome.classes)),
        "roc.png": titled(lambda: plots.roc(roc_table(outcome))),
        "subjects.png": titled(lambda: plots.people(outcome.person_scores())),
    }
    if folds[0].history:
        writers["learning_curves.png"] = titled(lambda: plots.learning_curves(folds))
    if (cleaning := spec.experiment_settings.cleaning) != Cleaning():
        writers["quality.html"] = lambda path: write_text(path, quality_page(spec.experiment, cleaning, data))
    return writers


def analysis_figures(spec: RunSpec, network: Network, data: LabelledWindows, test: Indices) -> dict[str, Writer]:
    """Writers for the figures of what the first fold's network has learned, on its ``test`` windows, by file name."""
    protocol, description = protocol_label(spec.evaluation.protocol), data.description
    titled = partial(_titled, f"{spec.name} on {spec.registered_name}: test windows of fold 1, {protocol}")
    chosen = test[np.unique(np.linspace(0, len(test) - 1, _POINTS).astype(int))]
    windows, few = torch.from_numpy(data.windows[chosen]), torch.from_numpy(data.sample(_OCCLUDED, test))

    def occlusion() -> Figure:
        return analyses.activity(occlusion_maps(network, few), description, "Change in probability if halved")

    def encoder() -> Figure | None:
        maps = encoder_maps(network, windows)
        return analyses.activity(maps, description, "Norm of the encoder's output, scaled") if maps else None

    def embedding() -> Figure | None:
        if len(chosen) < _FEWEST_POINTS:
            return None
        return analyses.embedding(representations(network, windows), data.labels[chosen], description.classes)

    return {
        "activity.png": titled(occlusion),
        "encoder_activity.png": titled(encoder),
        "embedding.png": titled(embedding),
    }


def write_figures(folder: Path, writers: Mapping[str, Writer]) -> list[str]:
    """Write each figure into ``folder``. Returns a warning for each one that failed."""
    folder.mkdir(exist_ok=True)
    warnings = []
    for name, write in writers.items():
        try:
            write(folder / name)
        except Exception as error:  # drawing libraries and plug-in networks fail with errors of any type
            (folder / name).unlink(missing_ok=True)
            cause = "".join(str(error).strip().splitlines()[:1])[:200]
            warnings.append(f"{name} could not be drawn ({type(error).__name__}: {cause})")
    return warnings


def _titled(title: str, draw: Callable[[], Figure | None]) -> Writer:
    def write(path: Path) -> None:
        with journal_style():
            if figure := draw():
                figure.suptitle(title, fontsize="medium", wrap=True)
                figure.savefig(path)

    return write
