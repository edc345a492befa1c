"""A run's summary as one self-contained page."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from ..catalog.glossary import BREAK_KINDS, CAUSES, IDENTIFY_OUTCOMES, LOOKUP_OUTCOMES, OUTCOMES, VERDICTS
from .text import format_share, sum_up_rows
from .values import reveal

if TYPE_CHECKING:
    from jinja2 import Template

_TEMPLATE = Path(__file__).with_name("report.html.j2")
#: So many characters fit beside each other in the narrowest window that shows rows as a table.
_TABLE_WIDTH = 100


def _split_words(value: Any) -> list[str]:
    return ("" if value is None else str(value)).split(" ")


def _fits_table(rows: list[list[Any]], headings: list[str]) -> bool:
    """Returns whether the columns have room for their longest words."""
    longest = (max(len(word) for cell in column for word in _split_words(cell)) for column in zip(*rows, strict=True))
    return sum(max(length, len(heading)) + 2 for length, heading in zip(longest, headings, strict=True)) <= _TABLE_WIDTH


def _drop_empty_columns(headings: list[str], rows: list[list[Any]]) -> tuple[list[str], list[list[Any]]]:
    filled = [index for index in range(len(headings)) if any(row[index] not in (None, "") for row in rows)]
    return [headings[index] for index in filled], [[row[index] for index in filled] for row in rows]


def _mark_word(word: str) -> Markup:
    # A browser would break a date or a rate's name at its hyphens.
    return Markup('<span class="word">{}</span>').format(word) if re.search(r"[-|?/]\S", word) else escape(word)


def _keep_words_whole(value: Any) -> Markup:
    return Markup(" ").join(map(_mark_word, _split_words(value)))


@cache
def _load_template() -> Template:
    # Only a run with a report needs Jinja.
    import jinja2

    from .template_cache import TemplateCache

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATE.parent),
        bytecode_cache=TemplateCache(_TEMPLATE),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
        # The page is rendered once, so optimizing its code takes longer than it saves.
        optimized=False,
    )
    environment.filters |= {"n": "{:,}".format, "share": format_share, "words": _keep_words_whole, "reveal": reveal}
    environment.tests["fitting"] = _fits_table
    environment.globals["drop_empty_columns"] = _drop_empty_columns
    return environment.get_template(_TEMPLATE.name)


def render(summary: dict[str, Any], *, page: bool = True) -> str:
    """Returns the report. Without `page` it is a fragment for a notebook, whose styles touch nothing around it."""
    meanings = OUTCOMES | BREAK_KINDS | VERDICTS | (LOOKUP_OUTCOMES if summary["command"] == "lookup" else {})
    if summary["command"] == "identify":
        meanings |= IDENTIFY_OUTCOMES
    return _load_template().render(s=summary, page=page, meanings=meanings, causes=CAUSES, rows=sum_up_rows(summary))
