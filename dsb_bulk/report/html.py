"""A run's summary as one self-contained page."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from ..catalog.glossary import BREAK_KINDS, LOOKUP_OUTCOMES, OUTCOMES, VERDICTS
from .text import format_share, sum_up_rows

if TYPE_CHECKING:
    from jinja2 import Template

#: A longer word would not fit on a telephone, and is the only kind that may be broken.
_LONGEST_WORD = 36


def _mark_word(word: str) -> Markup:
    if len(word) > _LONGEST_WORD:
        return Markup('<span class="long">{}</span>').format(word)
    # A browser would break a date or a rate's name at its hyphens.
    return Markup('<span class="word">{}</span>').format(word) if re.search(r"[-|?/]\S", word) else escape(word)


def _keep_words_whole(value: Any) -> Markup:
    return Markup(" ").join(map(_mark_word, ("" if value is None else str(value)).split(" ")))


@cache
def _load_template() -> Template:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, finalize=lambda value: "" if value is None else value
    )
    environment.filters |= {"n": "{:,}".format, "share": format_share, "words": _keep_words_whole}
    return environment.from_string((Path(__file__).parent / "report.html.j2").read_text("utf-8"))


def render(summary: dict[str, Any], *, page: bool = True) -> str:
    """Without `page` it is a fragment, whose styles touch nothing around it."""
    meanings = OUTCOMES | BREAK_KINDS | VERDICTS | (LOOKUP_OUTCOMES if summary["command"] == "lookup" else {})
    return _load_template().render(s=summary, page=page, meanings=meanings, rows=sum_up_rows(summary))
