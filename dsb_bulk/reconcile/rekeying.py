"""Finds the key that the product of a local UPI has now. If that is another, the UPI gives way."""

from __future__ import annotations

import polars as pl

from ..catalog import UPI_LEVEL
from ..catalog.columns import HEADER
from ..columnar import escape_json
from ..derive import references
from ..derive.names import KEY_SEPARATOR
from ..pipeline.requests import fit_record_template
from ..pipeline.stages import check_batch
from ..pipeline.underliers import complete_with_underliers
from ..readers.tables.canonical import decode_batch
from .parents import add_parent_products, pack_products
from .run import StoreRun
from .underliers import find_parents

col = pl.col


def _key_as_cells(upis: pl.DataFrame) -> pl.Series:
    """Turns product keys back into the cells of records. A key is readable text: `product | name=value | …`."""
    attribute_start = KEY_SEPARATOR.replace("|", r"\|") + r"(\w+)="
    product = rf"^(\w+)\.(\w+)\.(\w+)\.{UPI_LEVEL}"
    header = '","'.join(f'{name}":"${{{group}}}' for group, name in enumerate(HEADER[:3], 1))
    members = (
        pl.lit(escape_json(upis["product_key"]))
        .str.replace_all(attribute_start, '","$1":"')
        .str.replace(product, f'{header}","level":"{UPI_LEVEL}')
    )
    return upis.select('{"' + members + '","identifier":"' + col("identifier") + '"}').to_series()


def _derive_again(run: StoreRun, upis: pl.DataFrame) -> pl.DataFrame:
    """Returns the products of local UPIs under today's rules, and on the `underlier` that each has now."""
    numbers = pl.int_range(upis.height, eager=True)
    batch = decode_batch(numbers, _key_as_cells(upis), upis["product_key"])
    rows = check_batch(batch, run.codesets, "records").accepted
    rows = rows.with_columns(underlying_instrument_upi=upis["underlier"][rows["row"]])
    named = references.list_named_identifiers(rows)
    if len(named):
        rows, _ = complete_with_underliers(rows, find_parents(run.db, named), run.codesets, searched=True)
    return rows.with_columns(fit_record_template(rows, run.codesets)["template_version"])


def rekey_local_upis(run: StoreRun, *, with_underlier: bool, afresh: bool) -> bool:
    """Notes the key that the product of each local UPI has now.

    Args:
        run: The run.
        with_underlier: Look at the UPIs of swaptions, and otherwise at all others.
        afresh: The lists or the code may have changed too.

    Returns:
        Whether there were any to look at.
    """
    db = run.db
    if not afresh and not db.value("has_upis_that_gave_way"):
        return False
    candidates = db.frame("local_upis_to_rekey", with_underlier=with_underlier, afresh=afresh)
    for upis in candidates.iter_slices(run.pool.heavy_rows):
        rows = _derive_again(run, upis)
        if rows.height:
            add_parent_products(db, pack_products(rows.unique("product_key")))
        new_keys = upis.drop("product_key").join(rows["identifier", "product_key"], "identifier", "left")
        db.run("set_rekeyed_upis", new_keys)
    return not candidates.is_empty()
