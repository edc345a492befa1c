"""Decides which version of an identifier is current."""

from __future__ import annotations

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..store.columns import VERSIONS
from ..store.database import Database

_PREFIXES = {ISIN_LEVEL: "EZ", UPI_LEVEL: "QZ"}
#: What later steps need to know of a version that is no longer current.
_LEFT_COLUMNS = {
    ISIN_LEVEL: "identifier, key_hash, attribute_set_id, parent_upi",
    UPI_LEVEL: "identifier, key_hash",
}


def rank_new_versions(db: Database, level: str, last_ranked: int) -> None:
    """Ranks the identifiers that have a version after the record `last_ranked`, and those in `to_rank`."""
    names = {"table": VERSIONS[level], "level": level, "ranked": last_ranked}
    if db.value("find_contested", prefix=_PREFIXES[level], **names):
        db.run("merge_copies", **names)
        db.run("rank_versions", left_columns=_LEFT_COLUMNS[level], **names)
    db.run("add_local_records", **names)
