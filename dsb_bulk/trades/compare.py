"""Asks whether the stored record of a trade's product is within what the trade allows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from ..rules.registry import RULES
from .findings import TradeCheck, collect_findings
from .leg_orders import list_columns_read
from .model import STORED, Allowed
from .restate import add_missing

col, lit = pl.col, pl.lit
#: To break one of these says that a value could not be compared, and not that it differs.
_NOT_COMPARED = ("unchecked.trade", "trade.product_name", "trade.not_an_option")
#: The order of legs with the least weight of misfits is the trade's. So the currencies decide it, if they can.
_WEIGHTS = {"trade.currency": 1_000_000, "error": 1000, "warning": 1}


class Compared(NamedTuple):
    findings: pl.DataFrame
    #: For each trade its `row_index`, and under each attribute's name whether that was compared.
    attributes: pl.DataFrame


def add_unstated_fields(trades: pl.DataFrame, allowed: list[Allowed]) -> pl.DataFrame:
    """Adds the fields that these comparisons look at and no trade states."""
    of_records = ("is_partial", "product_code")
    names = (name for name in list_columns_read(allowed) if not name.startswith(STORED) and name not in of_records)
    return add_missing(trades, sorted(names))


def _evaluate(frame: pl.DataFrame, side: str, values: list[list[pl.Expr]]) -> tuple[pl.DataFrame, list[list[pl.Expr]]]:
    """Works out one side's values before the two are joined. Returns them as columns, without the empty ones."""
    names = [[f"{side} {number} {place}" for place in range(len(each))] for number, each in enumerate(values)]
    named = {name: value for each in zip(names, values, strict=True) for name, value in zip(*each, strict=True)}
    frame = frame.lazy().with_columns(**named).collect()
    empty = {name for name in named if frame[name].null_count() == frame.height}
    return frame.drop(empty), [[col(name) for name in each if name not in empty] for each in names]


def _judge(allowed: Allowed, values: list[pl.Expr], product_values: list[pl.Expr]) -> pl.Expr:
    """Returns `fits`, `differs` or `unknown`; or null where either side has nothing."""
    is_stated = pl.any_horizontal(value.is_not_null() for value in values)
    is_stored = pl.any_horizontal(False, *(value.is_not_null() for value in product_values))
    fits = pl.any_horizontal(False, *(one == other for one in values for other in product_values))
    if allowed.is_near_enough is not None:
        fits |= allowed.is_near_enough
    is_unknown = lit(False) if allowed.is_unknown is None else allowed.is_unknown
    return (
        pl.when(fits)
        .then(lit("fits"))
        .when(is_stated & is_unknown)
        .then(lit("unknown"))
        .when(is_stated & is_stored)
        .then(lit("differs"))
    )


def _keep_best_leg_order(pairs: pl.DataFrame, outcomes: dict[str, Allowed]) -> pl.DataFrame:
    """Keeps one row for each trade. On a tie it is the first, which has the legs as they are stored."""
    weights = []
    for name, allowed in outcomes.items():
        weight = _WEIGHTS.get(allowed.rule) or _WEIGHTS[RULES[allowed.rule].severity]
        weights.append(pl.when(col(name) == "differs").then(weight).when(col(name) == "unknown").then(1))
    ranked = pairs.select("row_index", weight=pl.sum_horizontal(0, *weights)).with_row_index("place")
    best = ranked.sort("row_index", "weight", "place").filter(col("row_index").is_first_distinct())
    return pairs[best["place"]]


def _list_checks(outcome: pl.Expr, allowed: Allowed) -> Iterator[TradeCheck]:
    differs = outcome == "differs"
    if allowed.is_reported_elsewhere is not None:
        differs &= ~allowed.is_reported_elsewhere.fill_null(False)
    yield TradeCheck(
        rule=allowed.rule,
        attribute=allowed.attribute,
        broken=differs,
        expected=allowed.expected,
        found=allowed.found,
        detail=allowed.detail,
    )
    if allowed.is_unknown is not None:
        yield TradeCheck(
            rule="unchecked.trade",
            attribute=allowed.attribute,
            broken=outcome == "unknown",
            expected=lit(None),
            found=allowed.found,
            detail="the stored record does not give all of this attribute",
        )


def _mark_compared(pairs: pl.DataFrame, outcomes: dict[str, Allowed]) -> pl.DataFrame:
    marks: dict[str, pl.Expr] = {}
    for name, allowed in outcomes.items():
        counted = ["fits"] if allowed.rule in _NOT_COMPARED else ["fits", "differs"]
        is_compared = col(name).is_in(counted).fill_null(False)
        marks[allowed.attribute] = is_compared | marks.get(allowed.attribute, False)
    return pairs.select("row_index", **marks)


def compare_with_products(trades: pl.DataFrame, leg_orders: pl.DataFrame, allowed: list[Allowed]) -> Compared:
    """Holds each trade against the record of its `identifier`. A trade whose record is not there is left out.

    Args:
        trades: Restated trades, with `row_index` and `identifier`.
        leg_orders: The records, from `list_leg_orders`.
        allowed: The comparisons of the fields that the trades state.
    """
    trades, values = _evaluate(add_unstated_fields(trades, allowed), "trade", [list(each.values) for each in allowed])
    records, product_values = _evaluate(leg_orders, "product", [list(each.product_values) for each in allowed])
    pairs = trades.join(records, "identifier", maintain_order="left_right")

    stated = [number for number in range(len(allowed)) if values[number]]
    outcomes = {f"outcome {number}": allowed[number] for number in stated}
    pairs = pairs.with_columns(
        _judge(allowed[number], values[number], product_values[number]).alias(f"outcome {number}") for number in stated
    )
    pairs = _keep_best_leg_order(pairs, outcomes)

    checks = (check for name, each in outcomes.items() for check in _list_checks(col(name), each))
    findings = collect_findings(pairs, checks).unique(maintain_order=True)
    return Compared(findings, _mark_compared(pairs, outcomes))
