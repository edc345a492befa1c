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
    """Returns the `record_id` of the current version of those identifiers that are stored ISINs."""
    isins = identifiers.filter(~identifiers.str.starts_with("QZ"))
    if isins.is_empty():
        return pl.Series("record_id", dtype=pl.Int64)
    return db.frame("locate_isins", isins.to_frame())["record_id"]


def find_records(db: Database, identifiers: pl.Series, located: pl.Series | None = None) -> pl.DataFrame:
    """Returns what a swaption or an FX swap needs to know of the records that it names.

    `located` is the result of `locate_isins` for these identifiers, if that is at hand.
    """
    if located is None:
        located = locate_isins(db, identifiers)
    isins = _find(db, "located_isins", located)
    upis = _find(db, "named_upis", identifiers.filter(identifiers.str.starts_with("QZ")))
    return pl.concat([isins, upis], rechunk=True)


def find_parents(db: Database, upis: pl.Series) -> pl.DataFrame:
    """Does the same for parents. One that ISINs name, but that is not stored, has the product that they give it."""
    stored = _find(db, "named_upis", upis)
    not_stored = upis.filter(~upis.is_in(stored["identifier"].implode()))
    declared = _find(db, "declared_upis", not_stored)
    return pl.concat([stored, declared], rechunk=True)


def find_underliers(db: Database, identifiers: pl.Series) -> Underliers:
    """Returns the records that a request means by these identifiers."""
    successors = db.frame("named_successors", identifiers.to_frame())
    meant = pl.concat([identifiers, successors["successor"]]).unique()
    return Underliers(find_records(db, meant), successors)
