"""Self-contained HTML pages. Whatever a user wrote is escaped."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def figure_text(value: float) -> str:
    """Three significant digits, without an exponent for large numbers."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def render(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("eegops.reports"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    environment.filters["figure"] = figure_text
    return environment.get_template(template).render(**values)
