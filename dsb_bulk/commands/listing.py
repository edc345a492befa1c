"""`products` and `codesets`: what dsb-bulk knows."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from ..catalog import ISIN_LEVEL, PRODUCTS, UPI_LEVEL
from ..catalog.product import key_columns
from ..derive.differences import evidence
from ..errors import InputError
from ..paths import FilePath, refuse_url
from ..reference import Codesets
from ..reference.importing import import_lists
from ..settings import read_settings
from .arguments import command


@command
def products(containing: str | None = None) -> pl.DataFrame:
    """Lists the DSB's products, with their columns and the evidence for the names that dsb-bulk derives.

    Args:
        containing: Only products with this in their name, in upper or lower case.

    Returns:
        One row for each product. `isin_columns` and `upi_columns` list the attributes that identify it.

    Raises:
        InputError: If no product has that text in its name.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.products("rates.option.swaption")["product", "instrument_type"].rows()
        [('Rates.Option.Swaption', 'Option')]
    """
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
            "isin_columns": list(key_columns(each, ISIN_LEVEL)),
            "upi_columns": list(key_columns(each, UPI_LEVEL)),
        }
        for each in chosen
    )


def codesets(
    folder: FilePath | None = None,
    *,
    import_from: FilePath | None = None,
    store: FilePath | None = None,
    config: FilePath | None = None,
) -> pl.DataFrame:
    """Lists the code lists and reference tables in use, or fills a folder with the DSB's own lists.

    Args:
        folder: A folder of your own lists, which take the place of those that come with dsb-bulk.
        import_from: A checkout of the DSB's Product-Definitions repository, from which to fill `folder`.
        store: A store, to list the tables that it remembers.
        config: A settings file, whose `codesets` and `store` count if the call leaves them out.

    Returns:
        Each table's name, source, date and size. With `import_from`, the codes added to and removed from each.

    Raises:
        InputError: If a list cannot be read, or `import_from` is given without `folder`.
        StoreError: If `store` cannot be read.

    Examples:
        >>> import dsb_bulk
        >>> dsb_bulk.codesets().filter(name="currencies")["complete"].item()
        True
    """
    if config is not None:
        values = read_settings(config, "codesets.list" if import_from is None else "codesets.import")
        folder = folder or values.get("codesets")
        store = store or values.get("store")

    if import_from is not None:
        if folder is None:
            raise InputError("Say which folder to fill with --codesets")
        refuse_url(import_from)
        refuse_url(folder, is_written=True)
        return import_lists(Path(import_from), Path(folder))

    refuse_url(folder)
    if store is None:
        return Codesets(folder).listing()
    # Only this needs DuckDB, which is slow to load.
    from ..store.code_lists import read_code_lists
    from ..store.connection import open_read_only

    with open_read_only(Path(store)) as db:
        return read_code_lists(db, folder).listing()
