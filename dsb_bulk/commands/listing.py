"""`products` and `codesets`: what dsb-bulk knows."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from ..catalog import ISIN_LEVEL, LEVELS, PRODUCTS, UPI_LEVEL
from ..catalog.product import key_columns
from ..derive.differences import evidence
from ..errors import InputError
from ..paths import FilePath
from ..reference import Codesets
from ..reference.importing import import_lists


def products(containing: str | None = None) -> pl.DataFrame:
    """Every product, or those whose name contains a text, with its columns and the evidence for its names."""
    chosen = [each for each in PRODUCTS if (containing or "").lower() in each.name.lower()]
    if not chosen:
        raise InputError(f"No product has {containing} in its name")
    return pl.DataFrame(
        {
            "product": each.name,
            "asset_class": each.asset_class,
            "instrument_type": each.instrument_type,
            "use_case": each.use_case,
            "cfi": each.cfi,
            "isin_evidence": evidence(each, ISIN_LEVEL),
            "upi_evidence": evidence(each, UPI_LEVEL),
            "full_name_evidence": each.full_evidence,
            **{
                name: list(key_columns(each, level))
                for name, level in zip(("isin_columns", "upi_columns"), LEVELS, strict=True)
            },
        }
        for each in chosen
    )


def codesets(
    folder: FilePath | None = None, *, import_from: FilePath | None = None, store: FilePath | None = None
) -> pl.DataFrame:
    """Each reference table with its source, date and size; `folder` holds the user's own, or `store` remembers them.

    With `import_from`, a checkout of the DSB's Product-Definitions repository, fills `folder` and returns what changed.
    """
    if import_from is None and store is not None:
        from ..store.code_lists import read_code_lists
        from ..store.connection import open_read_only

        with open_read_only(Path(store)) as db:
            return read_code_lists(db, folder).listing()
    if import_from is None:
        return Codesets(folder).listing()
    if folder is None:
        raise InputError("Say which folder to fill with --codesets")
    return import_lists(Path(import_from), Path(folder))
