"""The frames that the stages hand on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from ..catalog import product_code_from_header
from ..catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE, dtypes
from ..catalog.marks import LOCAL_MARK
from ..columnar import conform
from ..rules.registry import FINDING
from ..rules.validate import FLAT, SUPPLIED

col = pl.col
Expect = Literal["records", "requests", "either"]

#: Starts the working name of a user's own column.
PASSTHROUGH = "own:"

PRODUCT_COLUMNS = dtypes(ENVELOPE) | {"product_key": pl.String()} | dtypes(ATTRIBUTES, DERIVED)
#: An accepted row on its way. `unresolved_reason` is why its source leaves its parent open.
ROW = (
    {
        "row": pl.Int64(),
        "row_index": pl.Int64(),
        "product_code": pl.UInt8(),
        "request": pl.Boolean(),
        "flat_layout": pl.Boolean(),
    }
    | PRODUCT_COLUMNS
    | SUPPLIED
    | dict.fromkeys(("current_key", "unresolved_reason", "defaulted", "input"), pl.String())
)
ROW_FINDING = (
    {"row": pl.Int64(), "identifier": pl.String()} | dict(FINDING) | {"product": pl.String(), "input": pl.String()}
)
CELLS = pl.Schema({"row": pl.Int64(), "cells": pl.String()})


@dataclass
class CheckedBatch:
    """One batch after the stateless stages."""

    file: str
    source: str
    rows_read: int
    accepted: pl.DataFrame
    #: Errors and warnings, and what normalization changed in requests.
    findings: pl.DataFrame
    headers: tuple[str, ...] = ()
    #: The user's own columns, by `row`.
    passthrough: pl.DataFrame = field(default_factory=pl.DataFrame)
    replaces: pl.DataFrame | None = None
    #: Instruments in a FIRDS file that are not OTC.
    skipped: int = 0
    #: For a store: each `row` of a table with its `cells`, as they can be read again without any option.
    cells: pl.DataFrame = field(default_factory=CELLS.to_frame)
    #: For a store: the venues' reports. It concludes an ISIN from all reports of it together.
    reports: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def rows_accepted(self) -> int:
        """How many rows were accepted, counting those that are left only as reports."""
        if self.reports.is_empty():
            return self.accepted.height
        return pl.concat([self.accepted["row"], self.reports["row"]]).n_unique()


def to_working_frame(records: pl.DataFrame, more: dict[str, pl.DataType] | None = None) -> pl.DataFrame:
    """A working frame from records that have been validated before, or that cannot be."""
    frame = conform(records, FLAT | (more or {}))
    return frame.with_columns(product_code_from_header(), row_index=pl.int_range(pl.len()), request=False)


def mark_origin(frame: pl.DataFrame) -> pl.DataFrame:
    local = col("status_reason").str.starts_with(LOCAL_MARK) | (col("origin") == "local")
    return frame.with_columns(origin=pl.when(local).then(pl.lit("local")).when(~col("request")).then(pl.lit("dsb")))
