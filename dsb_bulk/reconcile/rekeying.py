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
from .parents import pack_products
from .run import StoreRun
from .underliers import find_parents

col = pl.col


def _key_as_cells(upis: pl.DataFrame) -> pl.Series:
    """A product key is readable text, so it gives back the attributes that it was made of."""
    header = '","'.join(f'{name}":"${{{place}}}' for place, name in enumerate(HEADER[:3], 1))
    pairs = pl.lit(escape_json(upis["product_key"])).str.replace_all(
        KEY_SEPARATOR.replace("|", r"\|") + r"(\w+)=", '","$1":"'
    )
    pairs = pairs.str.replace(rf"^(\w+)\.(\w+)\.(\w+)\.{UPI_LEVEL}", f'{header}","level":"{UPI_LEVEL}')
    return upis.select('{"' + pairs + '","identifier":"' + col("identifier") + '"}').to_series()


def _derive_again(run: StoreRun, upis: pl.DataFrame) -> pl.DataFrame:
    numbers = pl.int_range(upis.height, eager=True)
    batch = decode_batch(numbers, _key_as_cells(upis), upis["product_key"])
    rows = check_batch(batch, run.codesets, "records").accepted
    rows = rows.with_columns(underlying_instrument_upi=upis["underlier"][rows["row"]])
    if len(named := references.list_named_identifiers(rows)):
        rows = complete_with_underliers(rows, find_parents(run.db, named), run.codesets, searched=True)[0]
    return rows.with_columns(fit_record_template(rows, run.codesets)["template_version"])


def rekey_local_upis(run: StoreRun, *, dependent: bool, afresh: bool) -> bool:
    """With `afresh`, the lists or the code may have changed too. Returns whether there were any to look at."""
    db = run.db
    candidates = db.frame("local_upis_to_rekey", dependent=dependent, afresh=afresh)
    for upis in candidates.iter_slices(run.pool.heavy_rows):
        if (rows := _derive_again(run, upis)).height:
            db.run("add_parent_products", pack_products(rows.unique("product_key")))
        db.run(
            "set_rekeyed_upis", upis.drop("product_key").join(rows["identifier", "product_key"], "identifier", "left")
        )
    return not candidates.is_empty()
