"""Stores the local records that we issue, and lets a local ISIN give way."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL
from ..catalog.marks import LOCAL_REASON
from ..columnar import conform
from ..derive import references
from ..pipeline.requests import fit_record_template
from ..pipeline.underliers import complete_with_underliers
from ..store.cells import encode_cells
from ..store.database import Database
from .load import RECORD, add_conclusions, check_records, conclude
from .local_identifiers import mint_identifiers
from .run import StoreRun
from .underliers import find_records
from .versions import read_versions, reenter_isins

col = pl.col
_DELIVERY = {"file_id": pl.Int32(), "file": pl.String(), "row": pl.Int64()}
_NO_CHANGES = pl.DataFrame(schema={"record_id": pl.Int64, "attribute": pl.String, "value": pl.String})


def add_local_records(run: StoreRun, rows: pl.DataFrame, changes: pl.DataFrame = _NO_CHANGES) -> None:
    """Stores accepted requests, which have their `identifier`, `record_id` and `file_id`, as local records.

    As records they stay valid when the rules for requests change.
    """
    is_expired = (col("level") == ISIN_LEVEL) & (col("expiry_date") < run.db.values["as_of"])
    rows = rows.with_columns(
        status=pl.when(is_expired).then(pl.lit("Expired")).otherwise(pl.lit("New")),
        status_reason=pl.lit(LOCAL_REASON),
        origin=pl.lit("local"),
        last_update_date_time=pl.lit(run.db.values["now"], pl.Datetime("us")),
        template_version=fit_record_template(rows, run.codesets)["template_version"],
    )
    rows = rows.with_columns(encode_cells(rows, changes), run=run.number, source=pl.lit("issued"))
    run.db.insert("records", conform(rows, RECORD | _DELIVERY))
    for records, checked in check_records(conform(rows, RECORD), run.codesets):
        if not checked.accepted["product_key"].equals(rows["product_key"]):
            raise AssertionError("a local record does not have the key of its request")
        add_conclusions(run, conclude(records, checked.accepted, checked.findings))


def choose_isins(db: Database) -> None:
    """Fills `choices` with the DSB's ISIN and the local one of each product in `sought`."""
    db.run("choose_isins")


def _rename_underliers(run: StoreRun, record_ids: pl.DataFrame) -> pl.DataFrame:
    """Returns these local ISINs as they would be requested today: naming the successor of what they named."""
    rows = read_versions(run.db, ISIN_LEVEL, record_ids).with_columns(origin=pl.lit("local"))
    successors = run.db.frame("isin_successors")
    if successors.height:
        rows = references.name_successors(rows, successors)
    if not rows.select(references.has_otc_underlier().any()).item():
        return rows
    underliers = find_records(run.db, references.list_named_identifiers(rows))
    completed, _ = complete_with_underliers(rows, underliers, run.codesets, searched=True)
    return completed


def _add_replacement_isins(run: StoreRun) -> None:
    """Stores a new local ISIN for each whose key has changed, since a local identifier is made of its key."""
    db = run.db
    for missing in db.frame("missing_replacements").iter_slices(run.pool.rows):
        record_ids = missing[["record_id"]]
        rows = (
            _rename_underliers(run, record_ids)
            .drop("identifier", "input")
            .join(missing, "record_id")
            .join(db.frame("origins_of_records", record_ids), "record_id")
            .sort("record_id")
            .with_columns(made_for="record_id")
        )
        add_local_records(run, rows.with_columns(run.number_records(rows.height)))
    run.rank_versions()


def _find_successors(run: StoreRun, *, with_underlier: bool) -> None:
    """Fills `isin_successors` for the local ISINs that have an OTC underlier, or for the others."""
    db = run.db
    if with_underlier:
        for record_ids in db.frame("local_isins_to_rename").iter_slices(run.pool.rows):
            db.run("set_local_keys", _rename_underliers(run, record_ids)["record_id", "product_key"])
    if db.value("seek_local_isins", with_underlier=with_underlier):
        choose_isins(db)
        mint_identifiers(db, ISIN_LEVEL)
        _add_replacement_isins(run)
        db.run("add_isin_successors")


def supersede_local_isins(run: StoreRun) -> None:
    """Lets each local ISIN give way whose product has another identifier now.

    There are few enough of them to look at all, in every run.
    """
    db = run.db
    if not db.value("has_local_isins"):
        return
    db.run("find_local_isins")
    # Swaps and forwards go before the swaptions and FX swaps that name them.
    _find_successors(run, with_underlier=False)
    _find_successors(run, with_underlier=True)
    reenter_isins(db, db.frame("set_isin_successors"))
