"""Fills what a row leaves empty with the mapping's defaults, and tells what it then still lacks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import polars as pl

from ..catalog import BY_NAME
from ..catalog.columns import TERMS
from ..columnar import find_distinct
from ..readers.mapping import FieldValues, MappingFile
from ..readers.spelling import DECIDING_COLUMNS
from .fields import list_fields
from .requirements import Requirements, find_requirements
from .trade_terms import CAPS_AND_FLOORS, INDEX_OF_RATE, with_fields

col = pl.col
NAMES = pl.List(pl.String)


class Defaulted(NamedTuple):
    """Rows with their defaults. Everything is row for row."""

    values: pl.DataFrame
    #: The attributes that took a default.
    assumed: pl.Series
    #: The attributes that are missing.
    needs: pl.Series
    #: The same in words, with "or" between attributes of which one would do. Null if none is missing.
    needs_text: pl.Series


def find_defaults(mapping: MappingFile, product: str) -> FieldValues:
    """Returns a product's defaults: those of its asset class, of its instrument type, and its own. The last wins."""
    parts = product.split(".")
    defaults: FieldValues = {}
    for length in (1, 2, 3):
        values = mapping.defaults.get(".".join(parts[:length]), {})
        if product in CAPS_AND_FLOORS:
            values = {INDEX_OF_RATE.get(name, name): value for name, value in values.items()}
        defaults |= values
    return defaults


def _drop_half_terms(defaults: FieldValues, stated: Mapping[str, str | None]) -> FieldValues:
    """A default of 1D must not turn a stated 3 into three days."""
    for stem in TERMS:
        halves = list_fields(stem)
        if all(half in defaults for half in halves) and any(half in stated for half in halves):
            defaults = {name: value for name, value in defaults.items() if name not in halves}
    return defaults


def _meet_template(shape: dict[str, str | bool | None], mapping: MappingFile) -> tuple[Requirements, FieldValues]:
    """Returns the requirements of the rows of one shape, and the defaults that they take."""
    product, level = shape.pop("product"), shape.pop("level")
    if not isinstance(product, str) or not isinstance(level, str):
        return Requirements(), {}
    stated = {name: value if isinstance(value, str) else None for name, value in shape.items() if value}
    defaults = _drop_half_terms(find_defaults(mapping, product), stated)
    requirements = find_requirements(BY_NAME[product], level, stated, defaults)
    return requirements, {name: defaults[name] for name in sorted(requirements.assumed)}


def fill_defaults(values: pl.DataFrame, mapping: MappingFile) -> Defaulted:
    """Fills in the defaults of each row's product.

    Args:
        values: Each row's `product` and `level`, and its fields as text. A row without the first two is left alone.
        mapping: Has the defaults.
    """
    # Rows that state the same fields need the same defaults, and millions of rows have few such shapes.
    named = {"product", "level", *DECIDING_COLUMNS}
    fields = [name for name, dtype in values.schema.items() if dtype == pl.String]
    shapes = values.select(col(name) if name in named else col(name).is_not_null() for name in fields)
    first, shape = find_distinct(shapes)
    met = [_meet_template(each, mapping) for each in shapes[first].iter_rows(named=True)]

    assumed = [taken for _, taken in met]
    names = sorted({name for taken in assumed for name in taken})
    filling = {name: pl.Series([taken.get(name) for taken in assumed], dtype=pl.String)[shape] for name in names}
    missing = [requirements.missing for requirements, _ in met]
    needs = [list(dict.fromkeys(name for choice in each for name in choice)) for each in missing]
    needs_text = [", ".join(" or ".join(choice) for choice in each) or None for each in missing]
    return Defaulted(
        values=with_fields(values, names).with_columns(col(name).fill_null(filling[name]) for name in names),
        assumed=pl.Series("assumed", [list(taken) for taken in assumed], NAMES)[shape],
        needs=pl.Series("needs", needs, NAMES)[shape],
        needs_text=pl.Series("needs_text", needs_text, pl.String)[shape],
    )
