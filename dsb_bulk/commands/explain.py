"""`explain`: one identifier's story."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL, cfi
from ..catalog.columns import ATTRIBUTES, DERIVED, ENVELOPE
from ..catalog.marks import LOCAL_REASON
from ..errors import InputError
from ..paths import FilePath
from ..report.text import columns
from ..store import DEFAULT_WAIT
from ..store.columns import VERSIONS, isin_status, of_record
from ..store.connection import open_read_only
from ..store.database import Database

_CHILDREN = 20


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    identifier: str
    #: What a reader must know first: that it is local, superseded, or not stored.
    headline: str
    #: The current record's filled columns.
    record: dict[str, Any]
    normalization: pl.DataFrame
    cfi: pl.DataFrame
    #: For an ISIN, its parents from run to run; the last is the current one.
    parents: pl.DataFrame
    #: For a UPI, its first ISINs, and how many there are in all.
    children: pl.DataFrame
    child_count: int
    history: pl.DataFrame
    breaks: pl.DataFrame
    rejections: pl.DataFrame

    def _sections(self) -> dict[str, pl.DataFrame]:
        return {
            "Changed by normalization": self.normalization,
            "CFI code": self.cfi,
            "Parent": self.parents,
            f"Children ({self.child_count:,})": self.children,
            "History": self.history,
            "Open breaks": self.breaks,
            "Rejected rows": self.rejections,
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            name: value.to_dicts() if isinstance(value, pl.DataFrame) else value for name, value in vars(self).items()
        }

    def __repr__(self) -> str:
        lines = [self.headline]
        lines += (
            ["", "Record", *columns([(name, str(value)) for name, value in self.record.items()])] if self.record else []
        )
        for title, frame in self._sections().items():
            if frame.height:
                shown = frame[[column.name for column in frame if column.null_count() < frame.height]]
                lines += ["", title, *columns([shown.columns, *shown.rows()])]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre style='font-family: monospace'>{html.escape(repr(self))}</pre>"


def _read_record(db: Database, level: str, record_id: int | None) -> dict[str, Any]:
    """The filled columns of the current version. A local parent has no version, only its product."""
    columns = of_record(level, "product_key", "source", status=isin_status())
    if record_id is not None:
        found = db.frame("explain_isin" if level == ISIN_LEVEL else "explain_upi", columns=columns, record_id=record_id)
    elif level == UPI_LEVEL:
        found = db.frame("explain_local_parent", columns=columns, local_reason=LOCAL_REASON)
    else:
        return {}
    row = found.row(0, named=True) if found.height else {}
    order = [*ENVELOPE, *ATTRIBUTES, *DERIVED, "product_key", "source"]
    return {name: row[name] for name in order if row.get(name) is not None}


def _headline(identifier: str, record: dict[str, Any], successor: tuple[str, str] | None, absence: str) -> str:
    if successor:
        whose = "the DSB's" if successor[1] == "dsb" else "the local"
        return f"{identifier} was a local identifier. It is superseded by {whose} {successor[0]}."
    if not record:
        return f"{identifier} is not stored; {absence}."
    if record["origin"] == "local":
        return f"{identifier} is a local identifier, made by dsb-bulk and not by the DSB."
    return f"{identifier} was issued by the DSB" + (
        ", and is known here from FIRDS only." if record["source"] == "firds" else "."
    )


def explain(identifier: str, store: FilePath, *, wait: float = DEFAULT_WAIT) -> Explanation:
    """The record, what normalization changed, its CFI code decoded, its parent or children, history and breaks."""
    identifier = identifier.strip().upper()
    if not re.fullmatch("(EZ|QZ)[A-Z0-9]{10}", identifier):
        raise InputError(f"{identifier} is neither an OTC ISIN (EZ…) nor a UPI (QZ…)")
    isin = identifier.startswith("EZ")
    level = ISIN_LEVEL if isin else UPI_LEVEL
    with open_read_only(Path(store), wait) as db:
        db.values |= {"id": identifier, "table": VERSIONS[level]}
        # Finding the identifier takes a scan, so it is done once; its versions are then found by their numbers.
        versions = db.run(f"SELECT record_id FROM {VERSIONS[level]} WHERE identifier = $id").fetchall()
        db.values["versions"] = "(" + (" OR ".join(f"record_id = {number}" for (number,) in versions) or "false") + ")"
        history = db.frame("explain_history")
        current = history.filter("is_current")["record_id"].first()
        record = _read_record(db, level, cast(int | None, current))
        successor = db.run("SELECT superseded_by, origin FROM superseded WHERE identifier = $id").fetchall()
        children = pl.DataFrame() if isin else db.frame("explain_children", most=_CHILDREN)
        count = children["child_count"][0] if children.height else 0
        rejections = db.frame("explain_rejections")
        if not (record or count or successor or rejections.height or history.height):
            raise InputError(f"{identifier} is not in {store}")
        absence = "its record was rejected" if rejections.height else "its record was withdrawn"
        return Explanation(
            identifier,
            _headline(
                identifier,
                record,
                successor[0] if successor else None,
                "ISINs name it as their parent" if count else absence,
            ),
            record,
            db.frame("explain_normalization", record_id=current),
            pl.DataFrame(
                cfi.decode(record["classification_type"]) if "classification_type" in record else [],
                ["letter", "attribute", "meaning"],
                orient="row",
            ),
            db.frame("explain_parents") if isin else pl.DataFrame(),
            children.drop("child_count", strict=False),
            count,
            history.drop("record_id") if history["withdrawn"].any() else history.drop("record_id", "withdrawn"),
            db.frame("explain_breaks", most=_CHILDREN),
            rejections,
        )
