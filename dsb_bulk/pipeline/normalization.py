"""The steps of normalization, in their order."""

from __future__ import annotations

import polars as pl

from ..normalize import flat_layout, legs, terms, underliers
from ..reference import Codesets


def fill_in_attributes(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return terms.from_dates(underliers.completed(flat_layout.into_components(frame, codesets), codesets))


def normalize(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    return legs.in_order(terms.in_largest_unit(fill_in_attributes(frame, codesets)), codesets)
