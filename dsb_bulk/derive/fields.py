"""Computes every derived field and the product key of a normalized frame."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCT_LEVELS, product_trait, products_in
from ..catalog.additions import ADDED_COLUMNS, is_added_value
from ..catalog.columns import COLUMNS, DERIVED, supplied
from ..catalog.product import derived_columns
from ..catalog.sources import CFI, CFI_DELIVERY, Fixed, Inherited, NamePart, Source, Step
from ..columnar import coalesce_columns, non_empty_columns, nulls, select_once_per_value
from ..reference import Codesets, once_per_codesets
from . import names
from .classification import cfi_code, cfi_delivery_type, cfi_group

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
_SUPPLIED_COLUMNS = {supplied(name): name for name in COLUMNS}


def expected(name: str) -> str:
    """Returns the working column for the value that we derive, whatever the row came with."""
    return f"expected_{name}"


class _FieldSources(NamedTuple):
    """Where the products of a batch take one derived field from."""

    #: For each name part, pattern or inherited value, the codes of the products that use it.
    users: dict[str, frozenset[int]]
    #: Some product has a fixed value.
    is_ever_fixed: bool
    #: The products that inherit the field from their underlier.
    inheritors: frozenset[int]


class _StepPlan(NamedTuple):
    """What one step of derivation computes for the products of a batch."""

    #: Each with the codes of the products that need it.
    name_parts: dict[NamePart, frozenset[int]]
    fields: dict[str, _FieldSources]


def _summarize_sources(source_by_product: dict[int, Source]) -> _FieldSources:
    users: dict[str, frozenset[int]] = {}
    for code, source in source_by_product.items():
        if not isinstance(source, Fixed):
            users[source.name] = users.get(source.name, frozenset()) | {code}
    return _FieldSources(
        users,
        is_ever_fixed=any(isinstance(source, Fixed) for source in source_by_product.values()),
        inheritors=frozenset(code for code, source in source_by_product.items() if isinstance(source, Inherited)),
    )


@lru_cache(maxsize=1_000)
def _plan_step(product_codes: tuple[int, ...], step: Step) -> _StepPlan:
    """Lists what these products need in a step, so that nothing is computed for products that a batch lacks."""
    name_parts: dict[NamePart, set[int]] = {}
    fields: dict[str, dict[int, Source]] = {}
    for code in product_codes:
        sources = derived_columns(*PRODUCT_LEVELS[code])
        for name, source in sources.items():
            if source.step == step:
                fields.setdefault(name, {})[code] = source
        for source in (*sources.values(), *names.parts_in_names(code)):
            if isinstance(source, NamePart) and source.step == step:
                name_parts.setdefault(source, set()).add(code)
    return _StepPlan(
        {part: frozenset(codes) for part, codes in name_parts.items()},
        {name: _summarize_sources(source_by_product) for name, source_by_product in fields.items()},
    )


@lru_cache(maxsize=10_000)
def _membership(product_codes: frozenset[int]) -> pl.Series:
    return pl.Series([code in product_codes for code in range(len(PRODUCT_LEVELS))])


def _is_one_of(product: pl.Series, product_codes: frozenset[int]) -> pl.Series:
    """Tells whether each row's product is among these."""
    return _membership(product_codes)[product]


def _only_where(condition: pl.Series, values: pl.Series) -> pl.Series:
    """Returns the values where the condition holds, and null elsewhere."""
    return values if condition.all() else values.zip_with(condition, nulls(values.dtype, 1))


@once_per_codesets
def _expression_of(codesets: Codesets, part: NamePart) -> pl.Expr:
    return part.build(codesets).alias(part.name)


def _compute_enumerated(frame: pl.DataFrame, plan: _StepPlan, codesets: Codesets) -> dict[str, pl.Series]:
    """Computes the CFI code and the abbreviations. They read a few enumerations, and so have few distinct inputs."""
    group = select_once_per_value(frame, [cfi_group().alias("cfi_group")])
    expressions = [cfi_code().alias(CFI.name), cfi_delivery_type().alias(CFI_DELIVERY.name)]
    expressions += [_expression_of(codesets, part) for part in plan.name_parts]
    return select_once_per_value(frame.hstack(group), expressions).to_dict()


def _compute_name_parts(
    frame: pl.DataFrame, product: pl.Series, plan: _StepPlan, codesets: Codesets
) -> dict[str, pl.Series]:
    """Computes each name part on the rows that need it."""
    values = {}
    for part, users in plan.name_parts.items():
        result = select_once_per_value(frame, [_expression_of(codesets, part)], where=_is_one_of(product, users))
        values[part.name] = result.to_series()
    return values


@cache
def _fixed_values(name: str) -> pl.Series:
    """Returns, by product code, the value of a field where the product fixes it."""
    sources = (derived_columns(product, level).get(name) for product, level in PRODUCT_LEVELS)
    text = pl.Series([source.value if isinstance(source, Fixed) else None for source in sources], dtype=pl.String)
    dtype = COLUMNS[name].dtype
    return text.str.to_date("%Y-%m-%d") if dtype == pl.Date else text.cast(dtype)


def _fill_field(
    frame: pl.DataFrame, product: pl.Series, name: str, sources: _FieldSources, values: dict[str, pl.Series]
) -> list[pl.Series]:
    """Returns the field, which later steps may read, and its `expected` value."""
    derived = _fixed_values(name)[product] if sources.is_ever_fixed else nulls(COLUMNS[name].dtype, frame.height)
    for source, users in sources.users.items():
        is_user = _is_one_of(product, users)
        derived = values[source] if is_user.all() else values[source].zip_with(is_user, derived)

    value = derived
    if sources.inheritors and non_empty_columns(frame, [supplied(name)]):
        # What a record says of its underlier is the DSB's word, and holds even where we do not have the underlier.
        is_inheriting_record = _is_one_of(product, sources.inheritors) & ~frame.get_column("request")
        value = coalesce_columns(_only_where(is_inheriting_record, frame.get_column(supplied(name))), derived)

    # An earlier step may have filled the field for other products.
    value = coalesce_columns(frame.get_column(name), value)
    if expected(name) in frame:
        derived = coalesce_columns(frame.get_column(expected(name)), derived)
    return [value.alias(name), derived.alias(expected(name))]


def derive(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Fills the derived fields with our values, keeps those also as `expected(name)`, and adds the product key."""
    frame = frame.with_columns(
        pl.lit(None, dtype).alias(name) for name, dtype in INHERITED.items() if name not in frame
    )
    if frame.is_empty():
        return frame.with_columns(product_key=pl.lit(None, pl.String), current_key=pl.lit(None, pl.String))
    product_codes = tuple(products_in(frame))
    product = frame.get_column("product_code").cast(pl.UInt32)

    # Keys come first, as a derived field may share its column with an attribute.
    keys = names.compose_keys(frame, product_codes)
    values = frame[list(INHERITED)].to_dict()
    for step in Step:
        plan = _plan_step(product_codes, step)
        if step == Step.ENUMERATED:
            values |= _compute_enumerated(frame, plan, codesets)
        elif step == Step.NAMES:
            values |= names.compose_names(frame.to_dict() | values, product_codes)
        else:
            values |= _compute_name_parts(frame, product, plan, codesets)
        filled = []
        for name, sources in plan.fields.items():
            filled += _fill_field(frame, product, name, sources, values)
        frame = frame.with_columns(filled)
    return frame.with_columns(**keys)


def supplied_fields(frame: pl.DataFrame) -> list[str]:
    """Lists the derived fields that some row came with."""
    return [_SUPPLIED_COLUMNS[column] for column in non_empty_columns(frame, _SUPPLIED_COLUMNS)]


@cache
def is_derived(name: str) -> pl.Expr:
    """Tells whether this column is a derived field of the row, and so no attribute."""
    product_derives = product_trait(lambda product, level: name in derived_columns(product, level))
    return product_derives & ~is_added_value(name) if name in ADDED_COLUMNS else product_derives


@cache
def _is_supplied_in_vain(name: str) -> pl.Expr:
    """Tells whether a row came with a value for this derived field that must not be kept."""
    may_keep = ~col("request")
    if name not in DERIVED:
        may_keep &= is_derived(name)
    if name in ADDED_COLUMNS:
        # Kept, such a value would pass for the attribute.
        may_keep &= ~is_added_value(name, supplied(name))
    return (col(supplied(name)).is_not_null() & ~may_keep).alias(name)


def with_supplied(frame: pl.DataFrame) -> pl.DataFrame:
    """Puts what the DSB derived for a record in place of what we derive."""
    kept = []
    for is_dropped in frame.select(map(_is_supplied_in_vain, supplied_fields(frame))):
        name = is_dropped.name
        stated = _only_where(~is_dropped, frame.get_column(supplied(name)))
        kept.append(coalesce_columns(stated, frame.get_column(name)).alias(name))
    return frame.with_columns(kept)


@cache
def _unless_derived(name: str) -> pl.Expr:
    return pl.when(~is_derived(name)).then(name).alias(name)


def clear_derived_fields(frame: pl.DataFrame) -> pl.DataFrame:
    """Returns the frame as it was before `derive`, with null in each field that the row's product derives."""
    fields = {name for product, level in products_in(frame).values() for name in derived_columns(product, level)}
    working_columns = {*INHERITED, *map(expected, COLUMNS)}
    frame = frame[[name for name in frame.columns if name not in working_columns]]
    return frame.with_columns(map(_unless_derived, non_empty_columns(frame, fields)))
