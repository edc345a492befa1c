"""A default must not stand in for a value that the user gave under a header that we do not know."""

from __future__ import annotations

import re
from functools import lru_cache

import polars as pl

from ..catalog.columns import MEMBERS
from ..readers.cells import Batch
from ..readers.spelling import fold, header, known_headers
from ..readers.tables.text_cells import tidy_cells
from ..readers.tables.typed_cells import to_text
from ..rules.registry import finding, gather
from ..rules.suggestions import nearest_headers
from .findings import NEAR_MISS

#: The market's and ISO 20022's names for attributes that have a default. They are too loose to be read unasked.
_OTHER_NAMES = {
    "delivery_type": ("delivery", "deliverymethod", "dlvrytp", "settlementtype", "settlementmethod"),
    "price_multiplier": ("multiplier", "contractmultiplier", "pricmltplr"),
    "underlying_issuer_type": ("issuertype",),
}


@lru_cache(maxsize=10_000)
def may_mean(name: str, attribute: str) -> bool:
    """Tells whether a header is an attribute's name with a slip or with more words, or is another name for it."""
    if header(name).column:
        return False
    folded = fold(name)
    has_every_word = all(word in folded for word in attribute.split("_"))
    if has_every_word or folded in _OTHER_NAMES.get(attribute, ()):
        return True
    # The slip may be in the last step of a path.
    last_step = re.split(r"[./]", name)[-1]
    return attribute in nearest_headers([name, last_step], known_headers(), NEAR_MISS)


def refuse_doubtful_defaults(batch: Batch, frame: pl.DataFrame) -> pl.DataFrame:
    """Reports the rows that took a default while a column that looks like that attribute has a value."""
    if not batch.unmapped:
        return gather([])
    defaulted_attributes = frame["defaulted"].drop_nulls().unique().str.split(MEMBERS).explode().unique().sort()
    findings = []
    for attribute in defaulted_attributes:
        took_default = pl.col("defaulted").str.split(MEMBERS).list.contains(attribute)
        lookalikes = [name for name in batch.unmapped if may_mean(name, attribute)]
        for name in lookalikes:
            cells = tidy_cells(to_text(batch.passthrough[name])).values
            rows = frame.select("row_index", "defaulted", value=cells).drop_nulls().filter(took_default)
            columns = finding("column.not_read", f"'{name}'", attribute=pl.lit(attribute), value=pl.col("value"))
            findings.append(rows.select(columns))
    return gather(findings)
