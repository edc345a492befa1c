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
from .key_hashes import hash_current_keys, hash_texts
from .local_identifiers import mint_identifiers
from .run import StoreRun
from .underliers import find_parents, find_records, locate_isins

col = pl.col
_WORKING = INHERITED | {"attribute_set_id": pl.Int64(), "unresolved_reason": pl.String(), "underlier_upi": pl.String()}
_FROM_LEGS = ("notional_currency", "other_notional_currency", "settlement_currency", "place_of_settlement")
_FROM_SWAP = ["inherited_asset_type", "inherited_issuer_type", "inherited_short_name"]


class _DerivedParents(NamedTuple):
    products: pl.DataFrame
    #: For each attribute set, its `parent_hash` or `unresolved_reason`.
    keys: pl.DataFrame


def pack_products(upis: pl.DataFrame) -> pl.DataFrame:
    """Returns flat rows of UPIs in the columns of `parent_products`."""
    packed = pack_rare(upis, (*HEADER, "template_version", *columns_of(UPI_LEVEL)))
    key_hashes = hash_texts(upis["product_key"])
    return packed.with_columns(upis["product_key"], hash_current_keys(upis, key_hashes), parent_hash=key_hashes)


def add_parent_products(db: Database, products: pl.DataFrame) -> None:
    """Stores those results of `pack_products` that are new."""
    db.run("add_parent_products", products)


def regroup_siblings(db: Database) -> None:
    """Notes the groups of siblings that are new, and drops those whose last ISIN has gone."""
    if db.value("regroup_siblings"):
        db.run("drop_empty_groups")


def _inherit_from_parents(db: Database, swaptions: pl.DataFrame) -> pl.DataFrame:
    """Returns what the parent of each swaption takes from the parent of its swap (UPI rules, sections 2.1 and 5.4)."""
    upis = swaptions.with_columns(
        underlying_instrument_upi="underlier_upi", level=pl.lit(UPI_LEVEL), row_index=pl.int_range(pl.len())
    )
    parents = find_parents(db, swaptions["underlier_upi"].unique())
    return references.link(upis, parents, searched=True).frame[_FROM_SWAP]


def _add_underliers(db: Database, sets: pl.DataFrame) -> pl.DataFrame:
    """Adds to the attribute sets of swaptions and FX swaps what their parents take from their underliers."""
    named = references.list_named_identifiers(sets)
    located = locate_isins(db, named)
    linked = references.link(sets, find_records(db, named, located), searched=True).frame

    swap_parents = db.frame("swap_parents", located.to_frame())
    linked = linked.drop("underlier_upi").with_columns(swap=references.underlier())
    linked = linked.join(swap_parents, "swap", how="left", maintain_order="left")
    swaptions = linked["underlier_upi"].is_not_null().arg_true()
    if len(swaptions):
        linked = replace_rows(linked, swaptions, _inherit_from_parents(db, linked[swaptions]))

    is_fx_swap = any_not_null(references.NEAR)
    from_legs = [pl.when(is_fx_swap).then(f"inherited_{name}").otherwise(name).alias(name) for name in _FROM_LEGS]
    swap_has_no_parent = ~is_fx_swap & col("underlier_upi").is_null()
    no_parent_reason = pl.when(swap_has_no_parent).then(pl.format("its underlier {} has no parent yet", "swap"))
    reason = pl.coalesce("unresolved_reason", "unlinked", no_parent_reason)
    return linked.with_columns(*from_legs, unresolved_reason=reason)[sets.columns]


def read_attribute_sets(db: Database, set_ids: pl.DataFrame, rows: int) -> Iterator[pl.DataFrame]:
    """Yields the attribute sets with these sorted numbers as flat frames of ISINs, `rows` at a time."""
    for chosen in set_ids.iter_slices(rows):
        stored = db.frame("read_attribute_sets", chosen, first=chosen.item(0, 0), last=chosen.item(-1, 0))
        yield to_working_frame(unpack_rare(stored, SET_COLUMNS).with_columns(level=pl.lit(ISIN_LEVEL)), _WORKING)


def _read_with_underliers(db: Database, set_ids: pl.DataFrame, rows: int) -> Iterator[pl.DataFrame]:
    for sets in read_attribute_sets(db, set_ids, rows):
        with_underlier = sets.select(references.has_otc_underlier().arg_true()).to_series()
        if len(with_underlier):
            sets = replace_rows(sets, with_underlier, _add_underliers(db, sets[with_underlier]))
        yield sets


def _derive(sets: pl.DataFrame, codesets: Codesets) -> _DerivedParents:
    products, keys = derive_parents(sets, codesets)
    links = keys.select(sets["attribute_set_id"], "unresolved_reason", parent_hash=hash_texts(keys["parent_key"]))
    return _DerivedParents(pack_products(products), links)


def derive_parent_keys(run: StoreRun, *, swaptions: bool) -> None:
    """Derives the parent's key for each attribute set that is new, or whose underlier has changed."""
    db = run.db
    set_ids = db.frame("swaption_sets_to_derive" if swaptions else "plain_sets_to_derive")
    sets = _read_with_underliers(db, set_ids, run.pool.heavy_rows)
    for products, keys in run.pool.map(partial(_derive, codesets=run.codesets), sets):
        with db.one_thread():
            if products.height:
                if swaptions:
                    # Their names follow their underlier's, which may have changed under the same key.
                    db.run("forget_parent_products", products[["parent_hash"]])
                add_parent_products(db, products)
            db.run("add_pending_links", keys)


def choose_upis(db: Database) -> None:
    """Fills `choices` with the DSB's UPI and the local one of each product in `sought`."""
    db.run("choose_upis")


def choose_parents(run: StoreRun) -> bool:
    """Links the siblings of every product that has been touched. Returns whether there were any."""
    db = run.db
    if not db.value("find_dirty_products"):
        return False
    choose_upis(db)
    count = mint_identifiers(db, UPI_LEVEL)
    if count:
        db.run("add_local_parents", last=run.last_record)
        run.last_record += count
    if db.value("may_have_upi_successors"):
        db.run("set_upi_successors")
    if db.value("set_links"):
        choose_parents(run)
    return True
