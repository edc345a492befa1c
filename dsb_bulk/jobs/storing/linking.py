"""Gives each ISIN its parent."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import polars as pl

from ...catalog import ISIN_LEVEL, UPI_LEVEL
from ...catalog.columns import HEADER
from ...catalog.marks import LOCAL_REASON
from ...columnar import any_not_null, replace_rows
from ...derive import references
from ...derive.fields import INHERITED
from ...pipeline.parents import derive_parents
from ...pipeline.rows import to_working_frame
from ...reference import Codesets
from ...store.gateway import Gateway
from ...store.rare import pack_rare, unpack_rare
from ...store.schema import TERMS, columns_of
from ..workers import Pace
from .issuing import mint, repoint
from .records import Intake, referenced

col = pl.col
NOT_CREATED = "no UPI of this product is stored, and none was to be created"
_WORKING = INHERITED | {"terms_id": pl.Int64(), "unresolved_reason": pl.String(), "underlier_upi": pl.String()}
_FROM_LEGS = ("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement")


def _with_underliers(db: Gateway, terms: pl.DataFrame) -> pl.DataFrame:
    """Terms that rest on other records, with what their parent takes from those."""
    named = references.named(terms)
    linked = references.link(terms, referenced(db, named), searched=True).frame
    swaps = db.frame("swap_parents", named.to_frame())
    on_legs = any_not_null(references.NEAR)
    linked = linked.drop("underlier_upi").with_columns(swap=references.underlier())
    linked = linked.join(swaps, left_on="swap", right_on="identifier", how="left", maintain_order="left")
    orphan = pl.when(~on_legs & ~any_not_null("underlier_upi")).then(
        pl.format("its underlier {} has no parent yet", "swap")
    )
    return linked.with_columns(
        *(pl.when(on_legs).then(f"inherited_{name}").otherwise(name).alias(name) for name in _FROM_LEGS),
        inherited_short_name="parent_short_name",
        unresolved_reason=pl.coalesce("unresolved_reason", "unlinked", orphan),
    )[terms.columns]


def _terms(db: Gateway, rows: int) -> Iterator[pl.DataFrame]:
    for chosen in db.frame("FROM to_derive ORDER BY terms_id").iter_slices(rows):
        stored = db.frame("read_terms", first=chosen.item(0, 0), last=chosen.item(-1, 0))
        # They nearly always come in order, and sorting so many columns is slow.
        stored = stored if stored["terms_id"].is_sorted() else stored.sort("terms_id")
        terms = to_working_frame(unpack_rare(stored, TERMS).with_columns(level=pl.lit(ISIN_LEVEL)), _WORKING)
        if len(dependent := terms.select(references.is_dependent().arg_true()).to_series()):
            terms = replace_rows(terms, dependent, _with_underliers(db, terms[dependent]))
        yield terms


def _parents_of(terms: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, pl.DataFrame]:
    found, links = derive_parents(terms, codesets)
    stored = pack_rare(found, (*HEADER, "template_version", *columns_of(UPI_LEVEL)))
    return stored.hstack(found["product_key", "current_key"]), links.with_columns(terms["terms_id"])


def _derive_parents(db: Gateway, codesets: Codesets, pace: Pace) -> None:
    for found, links in pace.map(partial(_parents_of, codesets=codesets), _terms(db, pace.parent_rows)):
        with db.one_thread():
            if found.height:
                db.run("add_parents", found)
            db.run("set_lineage", links)


def _link(intake: Intake, *, create: bool) -> None:
    db = intake.db
    db.run("dirty_parents")
    db.run("choose_upis")
    if create:
        db.run("parents_to_mint")
        if count := mint(db, UPI_LEVEL):
            db.run("add_local_parents", last=intake.last_version, reason=LOCAL_REASON)
            intake.last_version += count
    db.run("set_successions", table="upis")
    db.run("set_links", not_created=NOT_CREATED)


def supersede_isins(intake: Intake, codesets: Codesets) -> None:
    db = intake.db
    if db.value("SELECT count(*) FROM (FROM ledger.isins WHERE origin = 'local' LIMIT 1)"):
        db.run("touched_local_isins")
        db.run("choose_isins")
        db.run("set_successions", table="isins")
        repoint(intake, ISIN_LEVEL, codesets)


def link(intake: Intake, codesets: Codesets, pace: Pace, *, create: bool) -> None:
    db = intake.db
    db.run("count_families", create=create, not_created=NOT_CREATED)
    db.run("plain_terms_to_derive")
    _derive_parents(db, codesets, pace)
    _link(intake, create=create)
    repoint(intake, UPI_LEVEL, codesets)
    db.run("swaption_terms_to_derive")
    _derive_parents(db, codesets, pace)
    if db.value("SELECT count(*) FROM dirty_terms"):
        _link(intake, create=create)
