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
from .load import RECORD, add_conclusions, check_records, conclude
from .local_identifiers import mint_identifiers
from .run import StoreRun
from .underliers import find_records
from .versions import read_versions

col = pl.col
_DELIVERY = {"file_id": pl.Int32(), "file": pl.String(), "row": pl.Int64()}
_NO_CHANGES = pl.DataFrame(schema={"record_id": pl.Int64, "attribute": pl.String, "value": pl.String})


def add_local_records(run: StoreRun, rows: pl.DataFrame, changes: pl.DataFrame = _NO_CHANGES) -> None:
    """`rows` are accepted requests with their `identifier`, `record_id` and `file_id`.

    They are stored as records, so they stay valid when the rules for requests change.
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


def _rename_underliers(run: StoreRun, record_ids: pl.DataFrame) -> pl.DataFrame:
    """These local ISINs as they would be requested today: naming the successor of what they named."""
    rows = read_versions(run.db, ISIN_LEVEL, record_ids).with_columns(origin=pl.lit("local"))
    successors = run.db.frame("SELECT identifier, successor FROM isin_successors")
    rows = references.name_successors(rows, successors) if successors.height else rows
    if not rows.select(references.has_otc_underlier().any()).item():
        return rows
    return complete_with_underliers(
        rows, find_records(run.db, references.list_named_identifiers(rows)), run.codesets, searched=True
    )[0]


def _add_replacement_isins(run: StoreRun) -> None:
    """A local identifier is made of its product key, so an ISIN whose key has changed needs a new one."""
    db = run.db
    for missing in db.frame("missing_stand_ins").iter_slices(run.pool.rows):
        record_ids = missing[["record_id"]]
        rows = _rename_underliers(run, record_ids).drop("identifier", "input")
        rows = rows.join(missing, "record_id").join(db.frame("origins_of_records", record_ids), "record_id")
        rows = rows.sort("record_id").with_columns(made_for="record_id").with_columns(run.number_records(rows.height))
        add_local_records(run, rows)
    run.rank_versions()


def _find_successors(run: StoreRun, *, dependent: bool) -> None:
    db = run.db
    if dependent:
        for record_ids in db.frame("local_isins_to_rename").iter_slices(run.pool.rows):
            db.run("set_local_keys", _rename_underliers(run, record_ids)["record_id", "product_key"])
    if db.value("seek_local_isins", dependent=dependent):
        db.run("choose_isins")
        mint_identifiers(db, ISIN_LEVEL)
        _add_replacement_isins(run)
        db.run("add_isin_successors")


def supersede_local_isins(run: StoreRun) -> None:
    """There are few enough of them to look at all, in every run. Swaps and forwards go before what rests on them."""
    db = run.db
    if not db.value("SELECT EXISTS (FROM local_identifiers WHERE level <> 'UPI')"):
        return
    db.run("find_local_isins")
    _find_successors(run, dependent=False)
    _find_successors(run, dependent=True)
    db.run("reenter_isins", db.frame("set_isin_successors"))
