"""The nearest valid value for a mistyped one. It is only ever suggested."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

#: Low enough for one slip in a three-letter code.
_CUTOFF = 0.6
_AT_ONCE = 2_000


def nearest(values: Sequence[str], choices: Sequence[str], cutoff: float = _CUTOFF) -> list[str | None]:
    """Among equally near choices, the first wins."""
    if not values or not choices:
        return [None] * len(values)
    from rapidfuzz import distance, process, utils

    found: list[str | None] = []
    for start in range(0, len(values), _AT_ONCE):
        scores = process.cdist(
            values[start : start + _AT_ONCE],
            choices,
            scorer=distance.OSA.normalized_similarity,
            processor=utils.default_process,
            score_cutoff=cutoff,
        )
        best = np.where(scores.max(axis=1) > 0, scores.argmax(axis=1), len(choices))
        found += np.array([*choices, None], object)[best].tolist()
    return found


def suggest(values: pl.Series, choices: Sequence[str]) -> pl.Series:
    distinct = values.drop_nulls().unique()
    found = pl.Series(nearest(distinct.to_list(), choices), dtype=pl.String)
    return values.replace_strict(distinct, found, default=None, return_dtype=pl.String) if len(distinct) else values
