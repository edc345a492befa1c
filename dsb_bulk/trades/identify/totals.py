"""What a run of `identify` adds up over all its trades: unknown words, products to request, needs and defaults."""

from __future__ import annotations

from collections import Counter

import polars as pl

from ...columnar import conform
from ...contracts import trades as contracts
from ...mapping.fields import fold_words
from .answers import Answered

col = pl.col

UNMAPPED = contracts.UNMAPPED.types
TO_REQUEST = contracts.TO_REQUEST.types


def _add_up(frames: list[pl.DataFrame], *keys: pl.Expr) -> pl.DataFrame:
    """Returns one row for each key, the commonest first. Of equally common ones, the first to be seen leads."""
    rows = pl.concat(frames)
    groups = rows.group_by([key.alias(f"key {number}") for number, key in enumerate(keys)], maintain_order=True)
    totals = groups.agg(pl.exclude("rows").first(), col("rows").sum())
    return totals[rows.columns].sort("rows", descending=True, maintain_order=True)


class Totals:
    """Is shown all answers of a run, some rows at a time."""

    def __init__(self) -> None:
        self.unmapped = UNMAPPED.to_frame()
        self.to_request = TO_REQUEST.to_frame()
        #: Rows by the attributes that they need, and by those that took a default.
        self.needs: Counter[str] = Counter()
        self.assumed: Counter[str] = Counter()

    def add(self, answered: Answered, numbers: pl.Series) -> None:
        """Adds some rows, each given as the `row_index` of its answer."""
        counts = numbers.to_frame("row_index").group_by("row_index").len("rows")
        unmapped = answered.unmapped.join(counts, "row_index", maintain_order="left")
        # One entry in the mapping serves every case of a word.
        self.unmapped = _add_up([self.unmapped, conform(unmapped, UNMAPPED)], col("column"), fold_words(col("value")))

        answers = answered.answers["row_index", "needs", "assumed", "request", "request_key"]
        answers = answers.join(counts, "row_index", maintain_order="left")
        requests = answers.drop_nulls("request").with_columns(product_key="request_key")
        self.to_request = _add_up([self.to_request, conform(requests, TO_REQUEST)], col("product_key"))

        for name, counter in (("needs", self.needs), ("assumed", self.assumed)):
            totals = answers[name, "rows"].explode(name).drop_nulls().group_by(name).agg(col("rows").sum())
            counter.update(dict(totals.sort(name).iter_rows()))
