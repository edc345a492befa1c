"""Looks up the stored records that swaptions and FX swaps name."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..columnar import conform
from ..derive.references import REFERENCED
from ..store.columns import of_isin, of_upi
from ..store.database import Database

_OF_UPI = of_upi(name for name in REFERENCED if name != "expiry_date")


class Underliers(NamedTuple):
    records: pl.DataFrame
    #: Those of the identifiers that have given way, each with the one that it resolves to.
    successors: pl.DataFrame


def _find(db: Database, step: str, identifiers: pl.Series) -> pl.DataFrame:
    if identifiers.is_empty():
        return pl.DataFrame(schema=REFERENCED)
    return conform(db.frame(step, identifiers.to_frame(), of_isin=of_isin(REFERENCED), of_upi=_OF_UPI), REFERENCED)


def locate_isins(db: Database, identifiers: pl.Series) -> pl.Series:
    """The `record_id` of the current version of those that are stored ISINs."""
    isins = identifiers.filter(~identifiers.str.starts_with("QZ"))
    return (
        db.frame("locate_isins", isins.to_frame())["record_id"]
        if len(isins)
        else pl.Series("record_id", dtype=pl.Int64)
    )


def find_records(db: Database, identifiers: pl.Series, located: pl.Series | None = None) -> pl.DataFrame:
    """What a dependent record needs to know of these. `located` is `locate_isins` of them, if that is at hand."""
    isins = _find(db, "located_isins", locate_isins(db, identifiers) if located is None else located)
    return pl.concat(
        [isins, _find(db, "named_upis", identifiers.filter(identifiers.str.starts_with("QZ")))], rechunk=True
    )


def find_parents(db: Database, upis: pl.Series) -> pl.DataFrame:
    """The same for UPIs, where one that ISINs name but that is not stored has the product that they give it."""
    stored = _find(db, "named_upis", upis)
    declared = _find(db, "declared_upis", upis.filter(~upis.is_in(stored["identifier"].implode())))
    return pl.concat([stored, declared], rechunk=True)


def find_underliers(db: Database, identifiers: pl.Series) -> Underliers:
    """The records that a request means by these identifiers."""
    successors = db.frame(
        "SELECT identifier, successor FROM successors WHERE identifier IN (FROM batch)", identifiers.to_frame()
    )
    return Underliers(find_records(db, pl.concat([identifiers, successors["successor"]]).unique()), successors)
