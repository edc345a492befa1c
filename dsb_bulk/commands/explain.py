"""`explain`: one identifier's story."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from ..catalog import cfi
from ..contracts.explanation import CFI
from ..errors import InputError
from ..paths import FilePath
from ..report.text import columns
from ..store import DEFAULT_WAIT
from ..store.connection import open_read_only
from ..store.explain import Story, read_story
from .arguments import command


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """What a store holds about one identifier. Printed, it is a page of text.

    Examples:
        >>> import dsb_bulk
        >>> isin = dsb_bulk.sql("SELECT min(isin) FROM isins", "store.duckdb").item()
        >>> story = dsb_bulk.explain(isin, "store.duckdb")
        >>> story.to_dict()["identifier"] == isin
        True
    """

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
    #: For an ISIN, each change of its reportable UPI, with its date and cause.
    upi_changes: pl.DataFrame = field(default_factory=pl.DataFrame)

    def _sections(self) -> dict[str, pl.DataFrame]:
        return {
            "Changed by normalization": self.normalization,
            "CFI code": self.cfi,
            "Parent": _put_first("from_date", self.parents),
            "Changes of the reportable UPI": self.upi_changes,
            f"Children ({self.child_count:,})": self.children,
            "History": _put_first("run_date", self.history),
            "Open breaks": self.breaks,
            "Rejected rows": self.rejections,
        }

    def to_dict(self) -> dict[str, Any]:
        """Returns the parts by name, with each frame as a list of rows."""
        return {
            name: value.to_dicts() if isinstance(value, pl.DataFrame) else value for name, value in vars(self).items()
        }

    def __repr__(self) -> str:
        lines = [self.headline]
        if self.record:
            fields = [(name, str(value)) for name, value in self.record.items()]
            lines += ["", "Record", *columns(fields)]
        for title, frame in self._sections().items():
            if frame.height:
                shown = frame[[column.name for column in frame if column.null_count() < frame.height]]
                lines += ["", title, *columns([shown.columns, *shown.rows()])]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre style='font-family: monospace'>{html.escape(repr(self))}</pre>"


def _put_first(name: str, frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(name, pl.exclude(name)) if name in frame else frame


def _write_headline(identifier: str, story: Story) -> str:
    if story.successor:
        whose = "the DSB's" if story.successor.origin == "dsb" else "the local"
        return f"{identifier} was a local identifier. It is superseded by {whose} {story.successor.identifier}."
    if not story.record:
        if story.child_count:
            return f"{identifier} is not stored; ISINs name it as their parent."
        fate = "rejected" if story.rejections.height else "withdrawn"
        return f"{identifier} is not stored; its record was {fate}."
    if story.record["origin"] == "local":
        return f"{identifier} is a local identifier, made by dsb-bulk and not by the DSB."
    if story.record["source"] == "firds":
        return f"{identifier} was issued by the DSB, and is known here from FIRDS only."
    return f"{identifier} was issued by the DSB."


def _decode_cfi(code: str | None) -> pl.DataFrame:
    letters = cfi.decode(code) if code is not None else []
    return pl.DataFrame(letters, CFI.types, orient="row")


@command
def explain(identifier: str, store: FilePath, *, wait: float = DEFAULT_WAIT) -> Explanation:
    """Tells the story of one ISIN or UPI. The store is only read.

    Args:
        identifier: An OTC ISIN or a UPI.

    Returns:
        The record, what normalization changed, its CFI code decoded, its parents or children, its history and breaks.

    Raises:
        InputError: It is no OTC ISIN or UPI, or the store has never heard of it.
        StoreError: The store is missing, is no store, or stays locked.

    Examples:
        >>> import dsb_bulk
        >>> isin = dsb_bulk.sql("SELECT min(isin) FROM crosswalk WHERE outcome = 'matched'", "store.duckdb").item()
        >>> story = dsb_bulk.explain(isin, "store.duckdb")
        >>> story.parents["origin", "outcome"].row(-1)
        ('dsb', 'matched')
    """
    identifier = identifier.strip().upper()
    if not re.fullmatch("(EZ|QZ)[A-Z0-9]{10}", identifier):
        raise InputError(f"{identifier} is neither an OTC ISIN (EZ…) nor a UPI (QZ…)")
    with open_read_only(Path(store), wait) as db:
        story = read_story(db, identifier)
    if story.is_empty:
        raise InputError(f"{identifier} is not in {store}")
    return Explanation(
        identifier=identifier,
        headline=_write_headline(identifier, story),
        record=story.record,
        normalization=story.normalization,
        cfi=_decode_cfi(story.record.get("classification_type")),
        parents=story.parents,
        children=story.children,
        child_count=story.child_count,
        history=story.history,
        breaks=story.breaks,
        rejections=story.rejections,
        upi_changes=story.upi_changes,
    )
