"""Computes every derived field and the product key of a normalized frame."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, reduce

import numpy as np
import polars as pl

from ..catalog import PRODUCT_LEVELS, by_kind, products_in
from ..catalog.columns import COLUMNS, DERIVED, supplied
from ..catalog.product import derived_columns
from ..columnar.frames import merged, non_empty_columns, nulls, picked, present, roots, rows_of, spread_out
from ..columnar.grouping import groups, select_once_per_value
from ..reference import Codesets
from . import names, words
from .phrases import PHRASES

#: What a product takes from the records that it names. All null until those have been looked up.
INHERITED = {
    "inherited_asset_type": pl.String(),
    "inherited_issuer_type": pl.String(),
    "inherited_short_name": pl.String(),
    "inherited_notional_currency": pl.String(),
    "inherited_other_notional_currency": pl.String(),
    "inherited_settlement_currency": pl.String(),
    "inherited_place_of_settlement": pl.String(),
    "inherited_expiry_date": pl.Date(),
    "inherited_near_leg_expiry_date": pl.Date(),
}
_NAMED = {"short", "full", "underlier_name"}
_KEYS = ("product_key", "current_key")
#: Phrases that the CFI code and its words read, so they come first.
_EARLY = ("currencies", "name_or_", "commodity_", "inherited_", "=")


def ours(name: str) -> str:
    """The working column for our own value of a derived field."""
    return f"our_{name}"


@cache
def _sources(kinds: tuple[int, ...]) -> dict[str, dict[str, list[int]]]:
    """For each derived field, the kinds that take it from each word."""
    found: dict[str, dict[str, list[int]]] = {}
    for kind in kinds:
        for name, word in derived_columns(*PRODUCT_LEVELS[kind]).items():
            found.setdefault(name, {}).setdefault(word, []).append(kind)
    return found


def _among(kinds: Iterable[int], kind: np.ndarray) -> np.ndarray:
    table = np.zeros(len(PRODUCT_LEVELS), bool)
    table[list(kinds)] = True
    return table.take(kind)


def _phrase(frame: pl.DataFrame, word: str, kinds: Iterable[int], codesets: Codesets) -> pl.Series:
    if word not in codesets.compiled:
        codesets.compiled[word] = PHRASES[word](codesets).alias(word)
    expression = codesets.compiled[word]
    rows = np.flatnonzero(_among(kinds, frame.get_column("product_code").to_numpy()))
    inputs = rows_of(frame[roots([expression])], rows)
    first, group = groups(inputs)
    return spread_out(rows_of(inputs, first).select(expression).to_series(), rows, frame.height, group)


def _ours(kind: np.ndarray, name: str, by_word: dict[str, list[int]], values: dict[str, pl.Series]) -> pl.Series:
    """Our value of a field, each row taking the word that its product takes it from."""
    dtype = COLUMNS[name].dtype
    fixed: list[str | None] = [None] * len(PRODUCT_LEVELS)
    parts = []
    for word, kinds in by_word.items():
        if word[0] == "=":
            for each in kinds:
                fixed[each] = word[1:] or None
        elif (rows := np.flatnonzero(_among(kinds, kind))).size == len(kind):
            parts.append(values[word])
        else:
            parts.append(spread_out(picked(values[word], rows), rows, len(kind)))
    if any(fixed):
        table = pl.Series(fixed, dtype=pl.String)
        table = table.str.to_date("%Y-%m-%d") if dtype == pl.Date else table.cast(dtype)
        rows = np.flatnonzero(table.is_not_null().to_numpy().take(kind))
        parts.append(spread_out(table, rows, len(kind), kind.take(rows)))
    return reduce(merged, parts, nulls(dtype, len(kind)))


def _set(
    frame: pl.DataFrame, name: str, by_word: dict[str, list[int]], values: dict[str, pl.Series]
) -> list[pl.Series]:
    """The field, which later words may read, and our own value of it."""
    value = own = _ours(frame.get_column("product_code").to_numpy(), name, by_word, values)
    if inherited := [each for word, kinds in by_word.items() if word in INHERITED for each in kinds]:
        # What a record says of its underlier is the DSB's word, and holds even where we do not have the underlier.
        said = pl.when(pl.col("product_code").is_in(inherited), ~pl.col("request")).then(supplied(name))
        value = merged(frame.select(said).to_series(), own) if non_empty_columns(frame, [supplied(name)]) else own
    own = merged(frame.get_column(ours(name)), own) if ours(name) in frame else own
    return [merged(frame.get_column(name), value).alias(name), own.alias(ours(name))]


def derive(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Fills the derived fields with our values, kept also as `ours(name)`, and adds the product key."""
    frame = frame.with_columns(
        pl.lit(None, dtype).alias(name) for name, dtype in INHERITED.items() if name not in frame
    )
    if frame.is_empty():
        return frame.with_columns(product_key=pl.lit(None, pl.String), current_key=pl.lit(None, pl.String))
    kinds = tuple(products_in(frame))
    sources = _sources(kinds)
    users: dict[str, set[int]] = {}
    for kind in kinds:
        for word in (*derived_columns(*PRODUCT_LEVELS[kind]).values(), *names.slots(kind)):
            users.setdefault(word, set()).add(kind)
    values = {name: frame.get_column(name) for name in INHERITED}

    def fill(frame: pl.DataFrame, chosen: set[str]) -> pl.DataFrame:
        for word in chosen & PHRASES.keys():
            values[word] = _phrase(frame, word, users[word], codesets)
        ready = {
            name: {word: each for word, each in by_word.items() if word in chosen} for name, by_word in sources.items()
        }
        return frame.with_columns(
            column for name, by_word in ready.items() if by_word for column in _set(frame, name, by_word, values)
        )

    early = {word for word in users if word.startswith(_EARLY) and word != "currencies_in_full"}
    late = {word for word in users if word.startswith("unrepeated_")}
    frame = fill(frame, early)
    enumerated = [expression.alias(word) for word, expression in words.enumerated().items() if word in users]
    values |= select_once_per_value(frame, enumerated).to_dict()
    frame = fill(fill(frame, users.keys() - early - late - _NAMED), late)
    values |= names.composed(frame.to_dict() | values)
    return fill(frame, users.keys() & _NAMED).with_columns(values[name].alias(name) for name in _KEYS)


def stated_fields(frame: pl.DataFrame) -> list[str]:
    """The derived fields that some row came with."""
    return [name.removeprefix(supplied("")) for name in non_empty_columns(frame, map(supplied, COLUMNS))]


def with_supplied(frame: pl.DataFrame) -> pl.DataFrame:
    """What the DSB derived for a record is kept over what we derive."""
    kind, is_record = frame.get_column("product_code").to_numpy(), ~frame.get_column("request").to_numpy()
    kept = []
    for name in stated_fields(frame):
        said = frame.get_column(supplied(name))
        applies = is_record if name in DERIVED else is_record & _derives(name).take(kind)
        if len(void := np.flatnonzero(present(said) & ~applies)):
            said = said.clone().scatter(void, None)
        kept.append(merged(said, frame.get_column(name)).alias(name))
    return frame.with_columns(kept)


@cache
def _derives(name: str) -> np.ndarray:
    return by_kind(lambda product, level: name in derived_columns(product, level))


def without_derived(frame: pl.DataFrame) -> pl.DataFrame:
    """With null in each field that the row's product derives."""
    names = non_empty_columns(frame, _sources(tuple(products_in(frame))))
    kind = frame.get_column("product_code").to_numpy()
    return frame.with_columns(pl.when(pl.Series(~_derives(name).take(kind))).then(name).alias(name) for name in names)


def underived(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame as it was before `derive`, so that it can be derived again."""
    return without_derived(frame).drop(*INHERITED, *map(ours, COLUMNS), strict=False)
