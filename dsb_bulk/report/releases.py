"""The one note which says that the DSB's templates have moved on."""

from __future__ import annotations

import polars as pl

from ..rules.registry import RULES
from .values import shorten

RULE = "record.not_understood"
_SHOWN = 8
_LONGEST = 160


def list_novelties(warnings: pl.DataFrame) -> set[str]:
    """Returns what these warnings say is new: as much as a note shows, and one more if there is more."""
    before, _, after = RULES[RULE].message.partition("{}")
    detail = pl.col("message").str.strip_prefix(before).str.strip_suffix(after)
    text = pl.when(pl.col("attribute") == "product").then(detail).otherwise(detail + " in " + pl.col("product"))
    found = warnings.filter(rule=RULE).select(text).to_series()
    return {shorten(each, _LONGEST) for each in found.drop_nulls().unique().sort().head(_SHOWN + 1)}


def note_release(novelties: set[str]) -> list[str]:
    """Returns one note, or none if nothing is new."""
    if not novelties:
        return []
    shown = "; ".join(sorted(novelties)[:_SHOWN]) + ("; and more" if len(novelties) > _SHOWN else "")
    return [
        f"The DSB's templates seem to have moved on: {shown}. Those records are kept, but get no product key and "
        "only the parent that they name, until you upgrade dsb-bulk."
    ]
