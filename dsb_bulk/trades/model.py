"""The one model of a trade: for each attribute of its product, the values that the trade allows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

import polars as pl

from ..catalog import UNDETERMINED, Product, product_trait
from ..catalog.columns import MEMBERS
from ..catalog.product import attribute_columns, derived_columns

#: The columns of a stored record have this prefix, so that they can stand beside a trade's fields.
STORED = "stored_"
#: As a product's value, it fits no trade. A null would mean that there is nothing to compare.
NOTHING = pl.lit("\0")


class Clue(IntEnum):
    """How much an attribute tells of the product. A UPI is only found if it has the best clue that a trade gives."""

    DETAIL = 0
    CURRENCY = 1
    ASSET_CLASS = 2
    UNDERLIER = 3
    PRODUCT = 4


class Allowed(NamedTuple):
    """What a trade allows of one attribute. A product fits if one of its values is one of the trade's.

    Where all values of either side are null, nothing is compared. Neither side may read the other's columns, which is
    what lets the search be a join.
    """

    attribute: str
    #: Text, from the trade's fields.
    values: Sequence[pl.Expr]
    #: Text, from the `stored` columns.
    product_values: Sequence[pl.Expr]
    #: What a finding shows of the trade and of the product.
    found: pl.Expr
    expected: pl.Expr
    #: The rule that a product breaks if it does not fit, and the blank in that rule's message.
    rule: str = "trade.attribute"
    detail: str = ""
    #: Where the stored record may lack the value, so that the trade is neither faulted nor cleared.
    is_unknown: pl.Expr | None = None
    #: Where another finding reports the same difference.
    is_reported_elsewhere: pl.Expr | None = None
    #: Where a value fits though it is not equal. It reads both sides, so it is only for ISINs, which are not searched.
    is_near_enough: pl.Expr | None = None
    clue: Clue = Clue.DETAIL


#: Given a field's name, says what the trades allow by that field.
Comparison = Callable[[str], Iterable[Allowed]]


def stored(name: str) -> pl.Expr:
    """Returns a column of the stored record, as text."""
    return pl.col(STORED + name)


def join_values(values: Iterable[pl.Expr]) -> pl.Expr:
    """Joins the values that are there, to show them in one cell."""
    return pl.concat_str(values, separator=MEMBERS, ignore_nulls=True).replace("", None)


def only_where(condition: pl.Expr, values: Iterable[pl.Expr | str]) -> list[pl.Expr]:
    """Returns the values, which are null where the condition does not hold. A `str` is a value, not a column."""
    return [pl.when(condition).then(pl.lit(value) if isinstance(value, str) else value) for value in values]


def record_lacks(name: str, values: Sequence[pl.Expr]) -> pl.Expr:
    """Finds the records, from FIRDS or not understood, that lack an attribute which their product may have."""

    def may_have(product: Product, level: str) -> bool:
        if product is UNDETERMINED:
            return True
        return name in attribute_columns(product, level) or name in derived_columns(product, level)

    return pl.col("is_partial") & product_trait(may_have) & pl.coalesce(values).is_null()


def leave_unchecked(name: str, *, where: pl.Expr, why: str, attribute: str | None = None) -> Allowed:
    """Makes a trade unchecked for a field whose value cannot be compared with any product."""
    return Allowed(
        attribute=attribute or name,
        values=only_where(where, [pl.col(name)]),
        product_values=[NOTHING],
        found=pl.col(name),
        expected=pl.lit(None, pl.String),
        rule="unchecked.trade",
        detail=why,
    )


def warn_of_own_word(name: str, *, where: pl.Expr, expected: pl.Expr) -> Allowed:
    """Warns that a field holds a word of the firm's own, which was not compared."""
    return Allowed(
        attribute=name,
        values=only_where(where, [pl.col(name)]),
        product_values=[NOTHING],
        found=pl.col(name),
        expected=expected,
        rule="trade.product_name",
    )
