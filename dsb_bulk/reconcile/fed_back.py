"""Recognises a local parent that another store made for a swaption or an FX swap, and that its record now names."""

from __future__ import annotations

import polars as pl

from ..derive import references
from ..pipeline.parents import derive_parents
from ..rules.identifiers import with_upi_check
from .parents import read_attribute_sets
from .run import StoreRun

#: Stands for the swap's UPI in the key of a swaption's parent, until each possible one is put in its place.
#: It is well formed, or the parent would have no key.
_ANY_SWAP = "QZZZZZZZZZZL"


def _derive_key_patterns(run: StoreRun, set_ids: pl.DataFrame) -> None:
    """Fills `derived_keys` with the parent keys of these attribute sets, whatever state their underliers are in."""
    for sets in read_attribute_sets(run.db, set_ids, run.pool.heavy_rows):
        any_swap = pl.when(references.underlier().is_not_null()).then(pl.lit(_ANY_SWAP))
        keys = derive_parents(sets.with_columns(underlier_upi=any_swap), run.codesets).links
        run.db.insert("derived_keys", keys.select(sets["attribute_set_id"], "parent_key"))


def recognise_fed_back_parents(run: StoreRun) -> bool:
    """Finds the named parents that we could have made ourselves, had the underlier been in another state.

    Any new record may be the proof, so every run looks at all the named parents that are not stored.

    Args:
        run: A run that has linked its ISINs.

    Returns:
        Whether any ISINs must be linked again.
    """
    db = run.db
    if not db.value("may_have_fed_back_upis"):
        return False
    if db.value("find_unverified_parents"):
        _derive_key_patterns(run, db.frame("find_swap_versions"))
        stems = db.frame("find_swap_products")
        local_upis = stems.with_columns(identifier=with_upi_check("QZ" + stems["stem"]))
        db.run("recognise_parents", local_upis, any_swap=_ANY_SWAP)
    return bool(db.value("set_fed_back_upis"))
