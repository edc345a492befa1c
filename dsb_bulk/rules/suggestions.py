"""The nearest valid value for a mistyped one. It is only ever suggested."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

#: Low enough for one slip in a three-letter code.
_CUTOFF = 0.6


def nearest(values: Sequence[str], choices: Sequence[str], cutoff: float = _CUTOFF) -> list[str | None]:
    """Among equally near choices, the first wins."""
    if not values or not choices:
        return [None] * len(values)
    from rapidfuzz import distance, process, utils

    plain_choices = [utils.default_process(choice) for choice in choices]
    matches = (
        process.extractOne(utils.default_process(value), plain_choices, scorer=distance.OSA.normalized_similarity)
        for value in values
    )
    return [choices[place] if similarity >= cutoff else None for _, similarity, place in matches]


def suggest(values: pl.Series, choices: Sequence[str]) -> pl.Series:
    distinct = values.drop_nulls().unique()
    found = pl.Series(nearest(distinct.to_list(), choices), dtype=pl.String)
    return values.replace_strict(distinct, found, default=None, return_dtype=pl.String) if len(distinct) else values
