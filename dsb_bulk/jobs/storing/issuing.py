"""Finds the identifier of a product, and makes a local one where there is none."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from ...catalog import ISIN_LEVEL, UPI_LEVEL
from ...catalog.marks import LOCAL_REASON
from ...columnar import conform
from ...derive import references
from ...pipeline.dependents import complete_dependents
from ...pipeline.requests import fit_record_template
from ...pipeline.rows import ROW
from ...reference import Codesets
from ...rules.identifiers import with_isin_check, with_upi_check
from ...store.gateway import Gateway
from .records import TABLES, Intake, Provenance, as_rows, referenced, stored_columns, successors

col = pl.col


def mint(db: Gateway, level: str) -> int:
    """Fills `minted` with a free identifier for each product in `to_mint`, and returns how many there are."""
    db.run("CREATE OR REPLACE TEMP TABLE minted (key_hash UUID, identifier VARCHAR)")
    attempt = 0
    while (stems := db.frame("candidates", attempt=attempt)).height:
        identifiers = (
            with_isin_check("EZ" + stems["stem"]) if level == ISIN_LEVEL else with_upi_check("QZ" + stems["stem"])
        )
        db.run("keep_free", stems.with_columns(identifier=identifiers), table=TABLES[level])
        attempt += 1
    return int(db.value("SELECT count(*) FROM minted"))


def identify(db: Gateway, keys: Iterable[pl.DataFrame], *, create: bool) -> pl.DataFrame:
    """For each distinct `level` and `product_key`: its `identifier` and `origin`, and whether it is `new`."""
    db.run("CREATE OR REPLACE TEMP TABLE asked (level VARCHAR, product_key VARCHAR, key_hash UUID)")
    for part in keys:
        db.run("INSERT INTO asked SELECT *, hashed(product_key) FROM batch", part["level", "product_key"].unique())
    answers = []
    for level, table in TABLES.items():
        db.run(
            "CREATE OR REPLACE TEMP TABLE sought AS SELECT DISTINCT key_hash FROM asked WHERE level = $level",
            level=level,
        )
        db.run(f"choose_{table}")
        db.run(
            "CREATE OR REPLACE TEMP TABLE to_mint AS SELECT key_hash FROM choices "
            "WHERE $wanted AND coalesce(official, local) IS NULL",
            wanted=create,
        )
        mint(db, level)
        answers.append(db.frame("answers", level=level))
    return pl.concat(answers)


def store_local(intake: Intake, rows: pl.DataFrame, codesets: Codesets, file: str | None = None) -> pl.DataFrame:
    """Stores new local records from accepted requests that have been given their identifier."""
    values = intake.db.values
    expired = (col("level") == ISIN_LEVEL) & (col("expiry_date") < values["as_of"])
    rows = conform(rows, ROW | dict(rows.schema)).with_columns(
        request=False,
        origin=pl.lit("local"),
        status=pl.when(expired).then(pl.lit("Expired")).otherwise(pl.lit("New")),
        status_reason=pl.lit(LOCAL_REASON),
        last_update_date_time=pl.lit(values["now"], pl.Datetime("us")),
        template_version=fit_record_template(rows, codesets)["template_version"],
    )
    return intake.add(rows, Provenance("issued", file))


def repoint(intake: Intake, level: str, codesets: Codesets) -> None:
    """A local identifier is made of its product key, so a record whose underlier changes its name becomes a new one."""
    db = intake.db
    if not db.value("SELECT count(*) FROM ledger.successions"):
        return
    stored = db.frame(
        "to_repoint",
        table=TABLES[level],
        references="reference" if level == UPI_LEVEL else f"reference, {references.NEAR}, {references.FAR}",
        columns=stored_columns(level, "input"),
        source="ledger.upis AS v"
        if level == UPI_LEVEL
        else "ledger.isins AS v JOIN ledger.terms AS t USING (terms_id)",
    )
    if stored.is_empty():
        return
    old = as_rows(stored)
    # What the old record says of itself stands in for a successor that is named but not stored.
    said = ("underlying_asset_type", "underlying_issuer_type", "underlier_name")
    rows = references.renamed(old, successors(db, references.named(old))).with_columns(
        col(name).alias(f"supplied_{name}") for name in said
    )
    rows = complete_dependents(rows, referenced(db, references.named(rows)), codesets, searched=True)[0]
    answers = identify(db, [rows], create=True).rename({"identifier": "successor", "origin": "successor_origin"})
    rows = rows.join(answers, "product_key", maintain_order="left")
    db.run("repointed", rows["identifier", "successor", "successor_origin"])
    new = rows.filter("new").unique("successor", maintain_order=True)
    if new.height:
        store_local(intake, new.with_columns(identifier="successor"), codesets)
    intake.rank()
