"""Self-contained HTML pages. Whatever a user wrote is escaped."""

import base64
import io
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def inline(figure: "Figure") -> str:
    """Encode a figure as a PNG data URI."""
    figure.savefig(content := io.BytesIO(), format="png")
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}"


def figure_text(value: float) -> str:
    """Format a number with three significant digits, or from 100 up as a whole number."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("eegops.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["figure"] = figure_text
    return environment.get_template(template).render(**values)
