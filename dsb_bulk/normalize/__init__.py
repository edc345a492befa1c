"""Normalization gives one form to all the ways of writing a product, so that they all get one product key.

Start with `normalize` below. Its steps come in this order:

1. `fill_in_attributes` states what some templates leave unsaid, such as the term between two dates.
2. `restate_values` puts each term in its largest unit, and lists each underlier once.
3. `legs.order_legs_and_currencies` sorts. It compares terms, so it must follow step 2.

`pipeline.stages.check_batch` takes the same steps, and runs the business rules between the second and the third.
The documents that comments cite are listed in `dsb_bulk.rules`.
"""

from __future__ import annotations

import polars as pl

from ..reference import Codesets
from . import flat_layout, legs, terms, underliers


def fill_in_attributes(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """States what some templates leave unsaid. A record that changes here still counts as normalized."""
    return (
        frame.pipe(flat_layout.assign_components, codesets)
        .pipe(underliers.replace_index_names, codesets)
        .pipe(underliers.fill_index_terms)
        .pipe(underliers.fill_underlier_characteristic)
        .pipe(underliers.set_aside_swaption_asset_type)
        .pipe(terms.fill_term_from_dates)
    )


def restate_values(frame: pl.DataFrame) -> pl.DataFrame:
    """Gives each term, and each list of underliers, its one spelling."""
    return frame.pipe(terms.restate_in_largest_unit).pipe(underliers.drop_repeated_members)


def normalize(frame: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Takes all the steps of normalization."""
    frame = fill_in_attributes(frame, codesets)
    frame = restate_values(frame)
    return legs.order_legs_and_currencies(frame, codesets)
