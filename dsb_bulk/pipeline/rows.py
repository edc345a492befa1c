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
#: What the rows of an input must be.
Expect = Literal["records", "requests", "either"]

#: Starts the working name of a passthrough column: one of the user's, which is carried along unread.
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
#: A finding, with what tells a user which row it is about.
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
    #: The passthrough columns, by `row`.
    passthrough: pl.DataFrame = field(default_factory=pl.DataFrame)
    #: The `file` and `row` of the rejected rows that these rows correct.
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
    """Makes a flat frame of records that have been validated before, or that cannot be. It keeps `more` columns."""
    frame = conform(records, FLAT | (more or {}))
    return frame.with_columns(product_code_from_header(), row_index=pl.int_range(pl.len()), request=False)


def mark_origin(frame: pl.DataFrame) -> pl.DataFrame:
    """Sets `origin`: local for a record that says we made it, dsb for any other record, and null for a request."""
    is_local = col("status_reason").str.starts_with(LOCAL_MARK) | (col("origin") == "local")
    is_record = ~col("request")
    return frame.with_columns(origin=pl.when(is_local).then(pl.lit("local")).when(is_record).then(pl.lit("dsb")))
