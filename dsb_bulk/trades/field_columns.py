"""Finds the columns of a table that are fields of a trade, and warns of those that nearly are."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import polars as pl

from ..catalog.columns import supplied
from ..columnar import conform
from ..pipeline.findings import NEAR_MISS
from ..readers.options import ReadOptions
from ..readers.spelling import fold, header
from ..rules.suggestions import nearest_headers
from .fields import FIELDS
from .findings import TradeCheck, collect_findings
from .verdicts import FINDINGS

#: Regular headers of DTCC and EMIR that are no field, and happen to be like one.
_NO_SLIPS = (
    "Action type",
    "Underlying Asset Name",
    "Underlying identification type",
    *(f"Identifier of the floating rate of leg {leg}" for leg in (1, 2)),
    *(f"Notional quantity in effect on associated effective date of leg {leg}" for leg in (1, 2)),
)


@cache
def _list_spellings() -> dict[str, list[str]]:
    """Returns the fields of each header. One header may fill two, as a strike is both an attribute and a sign."""
    fields = defaultdict(list)
    for field in FIELDS.values():
        spellings = [field.name, *field.spellings, *filter(None, [field.dtcc])]
        for spelling in dict.fromkeys(map(fold, spellings)):
            fields[spelling].append(field.name)
    return dict(fields)


def is_field_of_trades(target: str) -> bool:
    """Returns whether a target of `--map` is a field that only trades have, and no attribute of the DSB's."""
    return fold(target) in _list_spellings() and header(target).column is None


def find_fields(text: str, read_options: ReadOptions) -> list[str]:
    """Returns the fields that a header stands for."""
    attribute = read_options.header(text).column
    if attribute:
        return _list_spellings().get(fold(attribute.removeprefix(supplied(""))), [])
    mapped = (target for name, target in read_options.map.items() if fold(name) == fold(text))
    return _list_spellings().get(fold(next(mapped, text) or ""), [])


def report_near_misses(file: str, row: int, unread: Sequence[str]) -> pl.DataFrame:
    """Returns a warning for each header that is nearly a field's. It is about the table, so it names no trade."""
    known = [name for field in FIELDS.values() for name in (field.name, *field.spellings, field.dtcc) if name]
    # A column of the DSB's that is no field, such as the short name, is no slip.
    headers = [text for text in unread if header(text).column is None and fold(text) not in map(fold, _NO_SLIPS)]
    # Nor is a field's header that `--map` has set aside.
    headers = [text for text in headers if fold(text) not in _list_spellings()]
    guesses = {"header": headers, "guess": nearest_headers(headers, known, NEAR_MISS)}
    near = pl.DataFrame(guesses, dict.fromkeys(guesses, pl.String)).drop_nulls().with_row_index("row_index")
    check = TradeCheck(
        rule="column.near_miss",
        attribute="header",
        broken=pl.col("guess").is_not_null(),
        expected=pl.lit(None),
        found=pl.col("header"),
        detail=pl.col("guess"),
    )
    findings = collect_findings(near, [check]).with_columns(file=pl.lit(file), row=row, suggestion=near["guess"])
    return conform(findings, FINDINGS)
