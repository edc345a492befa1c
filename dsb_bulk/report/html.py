"""A run's summary as one self-contained page."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..catalog.glossary import BREAK_KINDS, OUTCOMES


def render(summary: dict[str, Any], *, page: bool = True) -> str:
    """Without `page` it is a fragment, whose styles touch nothing around it."""
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=lambda value: "" if value is None else value
    )
    environment.filters["n"] = "{:,}".format
    template = environment.from_string((Path(__file__).parent / "report.html.j2").read_text("utf-8"))
    return template.render(s=summary, page=page, meanings=OUTCOMES | BREAK_KINDS)
