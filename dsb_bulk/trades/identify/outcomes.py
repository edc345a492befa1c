"""The columns in which `identify` answers, and how an outcome is set in them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import polars as pl

from ...contracts.records import PLACE
from ...contracts.trades import IDENTIFY_ANSWERS
from ...readers.mapping import MappingFile
from ...reference import Codesets
from ..stored import StoreAsOf

col, lit = pl.col, pl.lit
_NAMES = pl.List(pl.String)

#: What a user gets for each trade.
ANSWER = pl.Schema({name: dtype for name, dtype in IDENTIFY_ANSWERS.types.items() if name not in PLACE})
#: An answer on its way. A product that is not stored has the `request` for its UPI, and that product's key.
WORKING_ANSWER = pl.Schema(
    {"row_index": pl.UInt32()} | dict(ANSWER) | {"request": pl.String(), "request_key": pl.String()}
)
#: Only a trade that settles its product has these.
_OF_SETTLED_TRADES = ("upi", "product_key", "classification_type", "short_name", "request", "request_key")


class Search(NamedTuple):
    """What the search for a UPI works with."""

    mapping: MappingFile
    codesets: Codesets
    store: StoreAsOf
    #: So many products are validated at a time.
    batch_rows: int
    #: Does the work on each item, perhaps on several threads, and yields the results in order.
    map: Callable[[Callable[[pl.DataFrame], Any], Iterable[pl.DataFrame]], Iterator[Any]] = map


def overrule(answers: pl.DataFrame, outcome: str, reason: pl.Expr, needs: pl.Expr | None = None) -> pl.DataFrame:
    """Gives the outcome to each row for which there is a reason. Such a row has no UPI, whatever it had before."""
    applies = reason.is_not_null()
    return answers.with_columns(
        *(pl.when(~applies).then(name).alias(name) for name in _OF_SETTLED_TRADES),
        outcome=pl.when(applies).then(lit(outcome)).otherwise("outcome"),
        reason=pl.coalesce(reason, "reason"),
        needs=pl.when(applies).then(lit([], _NAMES) if needs is None else needs).otherwise("needs"),
    )


def join_reasons(reasons: pl.Expr) -> pl.Expr:
    """Returns the reasons of a group of rows as one text."""
    return reasons.unique(maintain_order=True).str.join("; ")
