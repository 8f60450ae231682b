"""The quality report: what became of all recorded signal, and what cleaning did to it."""

from collections import Counter
from typing import Any

from matplotlib.figure import Figure

from eegops.config.experiment import Cleaning
from eegops.preparation.accounting import COLUMNS, shares_in_words, signal_table
from eegops.preparation.windows import LabelledWindows, Spectra
from eegops.reports.html import inline, render
from eegops.reports.plots import new_figure


def quality_page(experiment: str, cleaning: Cleaning, data: LabelledWindows) -> str:
    description = data.description
    kept = Counter(zip(data.subjects.tolist(), data.labels.tolist(), strict=True))
    rows: dict[str, dict[str, Any]] = {}
    for recording in description.recordings:
        empty = {"rejected": Counter(), "interpolated": Counter(), "n_ocular": 0, "n_muscle": 0}
        row = rows.setdefault(recording.subject, empty)
        row["kept"] = {name: kept[recording.subject, i] for i, name in enumerate(description.classes)}
        row["rejected"].update(recording.rejected)
        row["interpolated"].update(recording.interpolated)
        row["n_ocular"] += recording.n_ocular
        row["n_muscle"] += recording.n_muscle
    signal = signal_table(data)
    return render(
        "quality.html",
        experiment=experiment,
        steps=cleaning.model_dump(exclude_defaults=True),
        data=description,
        rows=rows,
        signal=signal.to_dict("records"),
        signal_totals=signal[list(COLUMNS)].sum(),
        signal_columns={name: words for name, words in COLUMNS.items() if name != "not_tested_s"},
        signal_in_words=shares_in_words(signal),
        kept=sum((Counter(row["kept"]) for row in rows.values()), Counter[str]()),
        rejected=sum((row["rejected"] for row in rows.values()), Counter[str]()),
        spectra=description.spectra and inline(_spectra(description.spectra)),
    )


def _spectra(spectra: Spectra) -> Figure:
    figure, axes = new_figure(8, 3.4)
    axes.plot(spectra.frequencies_hz, spectra.before_db, label="Before")
    axes.plot(spectra.frequencies_hz, spectra.after_db, label="After")
    axes.set(xlabel="Frequency, Hz", ylabel="Power, dB of µV²/Hz")
    axes.legend(frameon=False)
    return figure
