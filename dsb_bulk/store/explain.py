"""Reads all that a store holds about one identifier."""

from __future__ import annotations

from typing import Any, NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE
from ..catalog.marks import LOCAL_REASON
from .columns import VERSIONS, isin_status, of_record
from .crosswalk import REPORTABLE_UPI
from .database import Database
from .runs import RUN_DATE

#: A UPI can have millions of ISINs, and a break for each.
_MOST_LISTED = 20


class Successor(NamedTuple):
    """The identifier that a local one has given way to."""

    identifier: str
    origin: str


class Story(NamedTuple):
    """What is stored about an identifier. `Explanation` describes the parts."""

    record: dict[str, Any]
    successor: Successor | None
    normalization: pl.DataFrame
    parents: pl.DataFrame
    upi_changes: pl.DataFrame
    children: pl.DataFrame
    child_count: int
    history: pl.DataFrame
    breaks: pl.DataFrame
    rejections: pl.DataFrame

    @property
    def is_empty(self) -> bool:
        """Whether the store has never heard of the identifier."""
        return not (self.record or self.child_count or self.successor or self.rejections.height or self.history.height)


def _read_history(db: Database, level: str) -> pl.DataFrame:
    # Finding the identifier takes a scan, so it is done once. Its versions are then found by their numbers.
    record_ids = db.frame("explain_versions", table=VERSIONS[level])["record_id"]
    is_wanted = " OR ".join(f"record_id = {record_id}" for record_id in record_ids) or "false"
    return db.frame("explain_history", table=VERSIONS[level], versions=f"({is_wanted})")


def _read_record(db: Database, level: str, record_id: int | None) -> dict[str, Any]:
    """Returns the filled columns of the current version. A local parent has no version, only its product."""
    columns = of_record(level, "product_key", "source", status=isin_status())
    if record_id is not None:
        step = "explain_isin" if level == ISIN_LEVEL else "explain_upi"
        found = db.frame(step, columns=columns, record_id=record_id)
    elif level == UPI_LEVEL:
        found = db.frame("explain_local_parent", columns=columns, local_reason=LOCAL_REASON)
    else:
        return {}
    row = found.row(0, named=True) if found.height else {}
    order = [*ENVELOPE, *ATTRIBUTES, *DERIVED, "product_key", "source"]
    return {name: row[name] for name in order if row.get(name) is not None}


def read_story(db: Database, identifier: str) -> Story:
    """Returns what is stored about an OTC ISIN or a UPI."""
    db.values |= {"id": identifier, "run_date": RUN_DATE}
    is_isin = identifier.startswith("EZ")
    level = ISIN_LEVEL if is_isin else UPI_LEVEL

    history = _read_history(db, level)
    current = history.filter("is_current")["record_id"]
    record_id = current[0] if len(current) else None
    if not history["withdrawn"].any():
        history = history.drop("withdrawn")

    successors = db.run("explain_successor").fetchall()
    children = pl.DataFrame() if is_isin else db.frame("explain_children", most=_MOST_LISTED)
    return Story(
        record=_read_record(db, level, record_id),
        successor=Successor(*successors[0]) if successors else None,
        normalization=db.frame("explain_normalization", record_id=record_id),
        parents=db.frame("explain_parents", reportable_upi=REPORTABLE_UPI) if is_isin else pl.DataFrame(),
        upi_changes=db.frame("explain_upi_changes") if is_isin else pl.DataFrame(),
        children=children.drop("child_count", strict=False),
        child_count=children["child_count"][0] if children.height else 0,
        history=history.drop("record_id"),
        breaks=db.frame("explain_breaks", most=_MOST_LISTED),
        rejections=db.frame("explain_rejections"),
    )
