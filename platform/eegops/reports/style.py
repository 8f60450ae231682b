"""The look of a journal's figures: its column widths, small type, and colours that colour-blind readers tell apart."""

from contextlib import AbstractContextManager

import matplotlib
from matplotlib.rcsetup import cycler

_MM_PER_INCH = 25.4
ONE_COLUMN, TWO_COLUMNS = 89 / _MM_PER_INCH, 183 / _MM_PER_INCH
"""Widths in inches."""
PRINT_DPI = 300
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#F0E442")
"""Okabe and Ito's palette."""
GREY = "#9aa4b1"
MARKERS = "osD^vP*X"


def journal_style() -> AbstractContextManager[None]:
    """Figures that are drawn and saved inside have this look, and keep their text as text."""
    return matplotlib.rc_context(
        {
            "font.size": 8,
            "axes.titlesize": 8,
            "axes.linewidth": 0.6,
            "axes.prop_cycle": cycler(color=COLOURS),
            "lines.linewidth": 1.2,
            "lines.markersize": 4,
            "xtick.labelsize": 7,
            "ytick.labelsize": 7,
            "legend.fontsize": 7,
            "savefig.dpi": PRINT_DPI,
            "pdf.fonttype": 42,
            "svg.fonttype": "none",
            "svg.hashsalt": "eegops",  # so that the same figure is the same file
        }
    )
