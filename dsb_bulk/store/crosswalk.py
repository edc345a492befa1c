"""The crosswalk's columns, declared once.

The journal's table, the views with their comments, the output and its contract are all made from this list.
"""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from ..catalog.glossary import OUTCOMES


@dataclass(frozen=True)
class CrosswalkColumn:
    """One column of the crosswalk, or of the journal's table `answer_log` behind it."""

    name: str
    #: Its comment in the views.
    about: str
    dtype: type[pl.DataType] = pl.String
    nullable: bool = True
    #: Identifiers hardly compress, and are written and searched faster as they are.
    is_identifier: bool = False
    #: The SQL that works it out from the stored columns. Without it, the column is stored, and the step
    #: `answer_log_holding` in reconcile/journal.sql gives its value.
    derived: str | None = None
    in_views: bool = True
    in_output: bool = True

    @property
    def declaration(self) -> str:
        """The column as `CREATE TABLE` takes it."""
        constraint = "" if self.nullable else " NOT NULL"
        compression = " USING COMPRESSION uncompressed" if self.is_identifier else ""
        return f"{self.name} {_SQL_TYPES[self.dtype]}{constraint}{compression}"

    @property
    def selection(self) -> str:
        """The column as a query of `answer_log` selects it."""
        return f"{self.derived} AS {self.name}" if self.derived else self.name


_SQL_TYPES = {pl.String: "VARCHAR", pl.Int32: "INTEGER", pl.Int64: "BIGINT", pl.Boolean: "BOOLEAN", pl.Date: "DATE"}

#: The UPI that a report may take from a row of `answer_log`. `lookup` gives the same as `upi`.
REPORTABLE_UPI = "CASE WHEN origin = 'dsb' AND parent_deleted IS NULL THEN upi END"

#: A new column goes last, since users' programs may take the released ones by position.
COLUMNS = (
    CrosswalkColumn("isin", "The ISIN", nullable=False, is_identifier=True),
    CrosswalkColumn(
        "upi", "The parent UPI, which may be local or Deleted; null where there is none", is_identifier=True
    ),
    CrosswalkColumn("origin", "dsb, or local for a parent that dsb-bulk made"),
    CrosswalkColumn("outcome", "How the parent was found: " + ", ".join(OUTCOMES), nullable=False),
    CrosswalkColumn("reason", "Why the parent is unresolved or could not be verified, or why the record was rejected"),
    CrosswalkColumn("isin_origin", "dsb, or local for an ISIN that dsb-bulk made"),
    CrosswalkColumn("record_id", "The version of the ISIN", pl.Int64, in_views=False, in_output=False),
    CrosswalkColumn(
        "run", "The run that last changed the record or its parent", pl.Int32, nullable=False, in_output=False
    ),
    CrosswalkColumn("until_run", "The run that ended it", pl.Int32, in_views=False, in_output=False),
    CrosswalkColumn(
        "parent_deleted",
        "True if the parent is a UPI of the DSB that is Deleted, and otherwise null",
        pl.Boolean,
        in_views=False,
        in_output=False,
    ),
    CrosswalkColumn(
        "reportable_upi",
        "The parent UPI if it is the DSB's and not Deleted, and otherwise null. Reports take this column",
        derived=REPORTABLE_UPI,
    ),
    CrosswalkColumn("asset_class", "The ISIN's asset class, to count coverage by", in_views=False, in_output=False),
)

STORED = tuple(column for column in COLUMNS if column.derived is None)
IN_VIEWS = tuple(column for column in COLUMNS if column.in_views)
IN_OUTPUT = tuple(column for column in COLUMNS if column.in_output)

#: The stored columns that make up an answer. If one of them changes, the journal gets a new row.
ANSWER = tuple(column.name for column in STORED if column.name not in ("run", "until_run"))


def select(columns: tuple[CrosswalkColumn, ...]) -> str:
    """Returns the select list that gives these columns from `answer_log`."""
    return ", ".join(column.selection for column in columns)
