"""Computes every derived field and the product key of a normalized frame."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import polars as pl

from ..catalog import PRODUCT_LEVELS, product_trait, products_in
from ..catalog.additions import ADDED_COLUMNS, is_added_value
from ..catalog.columns import COLUMNS, DERIVED, supplied
from ..catalog.product import derived_columns
from ..catalog.sources import CFI, CFI_DELIVERY, Fixed, Inherited, NamePart, Source, Step
from ..columnar import coalesce_columns, non_empty_columns, select_once_per_value
from ..reference import Codesets
from . import names
from .classification import cfi_code, cfi_delivery_type

col = pl.col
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


def expected(name: str) -> str:
    """The working column for the value that we derive, whatever the row came with."""
    return f"expected_{name}"


@cache
def _fields_of(product_codes: tuple[int, ...], step: Step) -> dict[str, dict[int, Source]]:
    """Each field that these products derive in this step, with its source by product code."""
    fields: dict[str, dict[int, Source]] = {}
    for code in product_codes:
        for name, source in derived_columns(*PRODUCT_LEVELS[code]).items():
            if source.step == step:
                fields.setdefault(name, {})[code] = source
    return fields


@cache
def _words_of(product_codes: tuple[int, ...], step: Step) -> dict[NamePart, set[int]]:
    """Each word of this step that these products need for a field or a name, with the products that do."""
    words: dict[NamePart, set[int]] = {}
    for code in product_codes:
        for source in (*derived_columns(*PRODUCT_LEVELS[code]).values(), *names.words_in_names(code)):
            if isinstance(source, NamePart) and source.step == step:
                words.setdefault(source, set()).add(code)
    return words


def _is_one_of(frame: pl.DataFrame, product_codes: Iterable[int]) -> pl.Series:
    return frame.get_column("product_code").is_in(list(product_codes))


def _compile(word: NamePart, codesets: Codesets) -> pl.Expr:
    if word.name not in codesets.compiled:
        codesets.compiled[word.name] = word.build(codesets).alias(word.name)
    return codesets.compiled[word.name]


def _compute_words(
    frame: pl.DataFrame, words: dict[NamePart, set[int]], step: Step, codesets: Codesets
) -> dict[str, pl.Series]:
    if step == Step.ENUMERATED:
        classification = [cfi_code().alias(CFI.name), cfi_delivery_type().alias(CFI_DELIVERY.name)]
        return select_once_per_value(frame, classification + [_compile(word, codesets) for word in words]).to_dict()
    return {
        word.name: select_once_per_value(frame, [_compile(word, codesets)], _is_one_of(frame, users)).to_series()
        for word, users in words.items()
    }


@cache
def _fixed_values(name: str) -> pl.Series:
    """By product code, the value of a field where the product fixes it."""
    sources = (derived_columns(product, level).get(name) for product, level in PRODUCT_LEVELS)
    text = pl.Series([source.value if isinstance(source, Fixed) else None for source in sources], dtype=pl.String)
    return text.str.to_date("%Y-%m-%d") if COLUMNS[name].dtype == pl.Date else text.cast(COLUMNS[name].dtype)


def _fill_field(
    frame: pl.DataFrame, name: str, sources: dict[int, Source], values: dict[str, pl.Series]
) -> list[pl.Series]:
    """The field, which later steps may read, and its `expected` value."""
    users: dict[str, list[int]] = {}
    for code, source in sources.items():
        if not isinstance(source, Fixed):
            users.setdefault(source.name, []).append(code)
    choices: list[pl.Expr] = [pl.when(_is_one_of(frame, codes)).then(values[word]) for word, codes in users.items()]
    if any(isinstance(source, Fixed) for source in sources.values()):
        choices.append(pl.lit(_fixed_values(name)).gather("product_code"))
    value = derived = frame[["product_code"]].select(pl.coalesce(choices)).to_series()
    heirs = [code for code, source in sources.items() if isinstance(source, Inherited)]
    if heirs and non_empty_columns(frame, [supplied(name)]):
        # What a record says of its underlier is the DSB's word, and holds even where we do not have the underlier.
        stated = pl.when(col("product_code").is_in(heirs), ~col("request")).then(supplied(name))
        value = coalesce_columns(frame.select(stated).to_series(), derived)
    if expected(name) in frame:
        derived = coalesce_columns(frame.get_column(expected(name)), derived)
    return [coalesce_columns(frame.get_column(name), value).alias(name), derived.alias(expected(name))]


def derive(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Fills the derived fields with our values, kept also as `expected(name)`, and adds the product key."""
    absent = [name for name in INHERITED if name not in frame]
    frame = frame.with_columns(pl.lit(None, INHERITED[name]).alias(name) for name in absent)
    if frame.is_empty():
        return frame.with_columns(product_key=pl.lit(None, pl.String), current_key=pl.lit(None, pl.String))
    product_codes = tuple(products_in(frame))
    values = frame[list(INHERITED)].to_dict()
    # Keys come first, as a derived field may share its column with an attribute.
    keys = names.compose_keys(frame.to_dict(), product_codes)
    for step in Step:
        if step == Step.NAMES:
            values |= names.compose_names(frame.to_dict() | values, product_codes)
        else:
            values |= _compute_words(frame, _words_of(product_codes, step), step, codesets)
        fields = _fields_of(product_codes, step).items()
        frame = frame.with_columns(
            each for name, sources in fields for each in _fill_field(frame, name, sources, values)
        )
    return frame.with_columns(**keys)


def supplied_fields(frame: pl.DataFrame) -> list[str]:
    """The derived fields that some row came with."""
    return [name.removeprefix(supplied("")) for name in non_empty_columns(frame, map(supplied, COLUMNS))]


@cache
def is_derived(name: str) -> pl.Expr:
    """Whether this column is a derived field of the row, and so no attribute."""
    derives = product_trait(lambda product, level: name in derived_columns(product, level))
    return derives & ~is_added_value(name) if name in ADDED_COLUMNS else derives


def with_supplied(frame: pl.DataFrame) -> pl.DataFrame:
    """What the DSB derived for a record is kept over what we derive."""
    fields, is_record = supplied_fields(frame), ~col("request")
    applies = {name: is_record if name in DERIVED else is_record & is_derived(name) for name in fields}
    for name in ADDED_COLUMNS.intersection(fields):
        # Kept, such a value would pass for the attribute.
        applies[name] &= ~is_added_value(name, supplied(name))
    void = frame.select(**{name: col(supplied(name)).is_not_null() & ~applies[name] for name in fields})
    kept = []
    for name in fields:
        stated = frame.get_column(supplied(name))
        stated = stated.set(void[name], None) if void[name].any() else stated
        kept.append(coalesce_columns(stated, frame.get_column(name)).alias(name))
    return frame.with_columns(kept)


def clear_derived_fields(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame as it was before `derive`: with null in each field that the row's product derives."""
    fields = {name for product, level in products_in(frame).values() for name in derived_columns(product, level)}
    cleared = (pl.when(~is_derived(name)).then(name).alias(name) for name in non_empty_columns(frame, fields))
    return frame.with_columns(cleared).drop(*INHERITED, *map(expected, COLUMNS), strict=False)
