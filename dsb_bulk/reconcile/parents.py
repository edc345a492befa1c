"""Gives each ISIN its parent."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import HEADER
from ..columnar import any_not_null, replace_rows
from ..derive import references
from ..derive.fields import INHERITED
from ..pipeline.parents import derive_parents
from ..pipeline.rows import to_working_frame
from ..reference import Codesets
from ..store.columns import SET_COLUMNS, columns_of
from ..store.database import Database
from ..store.rare import pack_rare, unpack_rare
from .local_identifiers import mint_identifiers
from .run import StoreRun
from .underliers import find_parents, find_records, locate_isins

col = pl.col
_WORKING = INHERITED | {"attribute_set_id": pl.Int64(), "unresolved_reason": pl.String(), "underlier_upi": pl.String()}
_FROM_LEGS = ("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement")
_FROM_SWAP = ["inherited_asset_type", "inherited_issuer_type", "inherited_short_name"]


class _DerivedParents(NamedTuple):
    products: pl.DataFrame
    #: For each attribute set, its `parent_key` or `unresolved_reason`.
    keys: pl.DataFrame


def pack_products(upis: pl.DataFrame) -> pl.DataFrame:
    """As `parent_products` takes them."""
    return pack_rare(upis, (*HEADER, "template_version", *columns_of(UPI_LEVEL))).hstack(
        upis["product_key", "current_key"]
    )


def _inherit_from_parents(db: Database, swaptions: pl.DataFrame) -> pl.DataFrame:
    """A swaption's parent is written on the parent of its swap, and takes from that UPI what a UPI would."""
    upis = swaptions.with_columns(
        underlying_instrument_upi="underlier_upi", level=pl.lit(UPI_LEVEL), row_index=pl.int_range(pl.len())
    )
    parents = find_parents(db, swaptions["underlier_upi"].unique())
    return references.link(upis, parents, searched=True).frame[_FROM_SWAP]


def _add_underliers(db: Database, sets: pl.DataFrame) -> pl.DataFrame:
    """Attribute sets that rest on other records, with what their parent takes from those."""
    named = references.list_named_identifiers(sets)
    located = locate_isins(db, named)
    linked = references.link(sets, find_records(db, named, located), searched=True).frame
    linked = linked.drop("underlier_upi").with_columns(swap=references.underlier())
    linked = linked.join(db.frame("swap_parents", located.to_frame()), "swap", how="left", maintain_order="left")
    if len(swaptions := linked["underlier_upi"].is_not_null().arg_true()):
        linked = replace_rows(linked, swaptions, _inherit_from_parents(db, linked[swaptions]))
    on_legs = any_not_null(references.NEAR)
    orphan = pl.when(~on_legs & col("underlier_upi").is_null()).then(
        pl.format("its underlier {} has no parent yet", "swap")
    )
    return linked.with_columns(
        *(pl.when(on_legs).then(f"inherited_{name}").otherwise(name).alias(name) for name in _FROM_LEGS),
        unresolved_reason=pl.coalesce("unresolved_reason", "unlinked", orphan),
    )[sets.columns]


def read_attribute_sets(db: Database, set_ids: pl.DataFrame, rows: int) -> Iterator[pl.DataFrame]:
    """Yields the attribute sets with these sorted numbers as flat frames of ISINs, `rows` at a time."""
    for chosen in set_ids.iter_slices(rows):
        stored = db.frame("read_attribute_sets", chosen, first=chosen.item(0, 0), last=chosen.item(-1, 0))
        yield to_working_frame(unpack_rare(stored, SET_COLUMNS).with_columns(level=pl.lit(ISIN_LEVEL)), _WORKING)


def _read_with_underliers(db: Database, set_ids: pl.DataFrame, rows: int) -> Iterator[pl.DataFrame]:
    for sets in read_attribute_sets(db, set_ids, rows):
        if len(dependent := sets.select(references.has_otc_underlier().arg_true()).to_series()):
            sets = replace_rows(sets, dependent, _add_underliers(db, sets[dependent]))
        yield sets


def _derive(sets: pl.DataFrame, codesets: Codesets) -> _DerivedParents:
    products, keys = derive_parents(sets, codesets)
    return _DerivedParents(pack_products(products), keys.with_columns(sets["attribute_set_id"]))


def derive_parent_keys(run: StoreRun, *, swaptions: bool) -> None:
    """For the attribute sets that are new, or rest on a record that has changed."""
    db = run.db
    set_ids = db.frame("swaption_sets_to_derive" if swaptions else "plain_sets_to_derive")
    sets = _read_with_underliers(db, set_ids, run.pool.heavy_rows)
    for products, keys in run.pool.map(partial(_derive, codesets=run.codesets), sets):
        with db.one_thread():
            if products.height:
                if swaptions:
                    # Their names follow their underlier's, which may have changed under the same key.
                    db.run("forget_parent_products", products[["product_key"]])
                db.run("add_parent_products", products)
            db.run("add_pending_links", keys)


def choose_parents(run: StoreRun) -> bool:
    """Links the siblings of every product that has been touched. Returns whether there were any."""
    db = run.db
    if not db.value("find_dirty_products"):
        return False
    db.run("choose_upis")
    if count := mint_identifiers(db, UPI_LEVEL):
        db.run("add_local_parents", last=run.last_record)
        run.last_record += count
    db.run("set_upi_successors")
    if db.value("set_links"):
        choose_parents(run)
    return True
