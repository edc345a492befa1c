"""The steps of normalization, in their order."""

from __future__ import annotations

import polars as pl

from ..normalize import flat_layout, legs, terms, underliers
from ..reference import Codesets


def fill_in_attributes(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Says what some templates leave unsaid. Unlike the later steps, it is no sign of an unnormalized record."""
    return (
        frame.pipe(flat_layout.assign_components, codesets)
        .pipe(underliers.replace_index_names, codesets)
        .pipe(underliers.fill_index_terms)
        .pipe(underliers.fill_underlier_characteristic)
        .pipe(underliers.set_aside_swaption_asset_type)
        .pipe(terms.fill_term_from_dates)
    )


def normalize(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    frame = terms.restate_in_largest_unit(fill_in_attributes(frame, codesets))
    return legs.order_legs_and_currencies(underliers.drop_repeated_members(frame), codesets)
