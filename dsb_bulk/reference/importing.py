"""Fills a folder of code lists from a checkout of the DSB's Product-Definitions repository."""

from __future__ import annotations

import json
from datetime import date
from pathlib import Path

import polars as pl

from ..errors import InputError
from .tables import Codesets

#: The DSB's file for each list. Its `Fpml…` files of commodity prices and of credit and equity indices are stale.
_FILES = {
    "currencies": "ISOCurrencyCode.json",
    "floating-rates": "FpmlRatesReferenceRate.json",
    "inflation-rates": "FpmlRatesInflationRate.json",
    "commodity-prices": "CommoditiesReferenceRate.json",
    "credit-indices": "CreditIndex.json",
    "equity-indices": "EquityIndex.json",
}
_SEARCHED = ("PROD/OTC-Products/codesets", "OTC-Products/codesets", "codesets", ".")


def _read(path: Path) -> list[str]:
    """Reads the codes of one of the DSB's lists."""
    try:
        codes = json.loads(path.read_bytes())["enum"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a DSB code list: {error}") from error
    if not (isinstance(codes, list) and codes and all(isinstance(code, str) for code in codes)):
        raise InputError(f"{path}: not a DSB code list: its enum is not a list of names")
    return sorted(set(codes))


def import_lists(checkout: Path, folder: Path) -> pl.DataFrame:
    """Writes the lists, and returns for each what was added and removed."""
    source = next((checkout / sub for sub in _SEARCHED if (checkout / sub / _FILES["currencies"]).is_file()), None)
    if source is None:
        raise InputError(f"{checkout}: no DSB code lists here; expected {_SEARCHED[0]}/{_FILES['currencies']}")
    lists = {name: _read(source / file) for name, file in _FILES.items()}
    folder.mkdir(parents=True, exist_ok=True)
    before = Codesets(folder)
    changes = []
    for name, codes in lists.items():
        known = set(before.codes(name))
        added = sorted(set(codes) - known)
        removed = sorted(known - set(codes))
        changes.append((name, len(codes), added, removed))
        notes = f"# source: ANNA-DSB/Product-Definitions, {_FILES[name]}\n# date: {date.today()}\n# complete: yes\n"
        # A run that starts meanwhile must not see half a list.
        partial = folder / f".{name}.partial"
        partial.write_text(notes + pl.DataFrame({"code": codes}).write_csv(), "utf-8")
        partial.replace(folder / f"{name}.csv")
    schema = {"name": pl.String(), "size": pl.Int64(), "added": pl.List(pl.String), "removed": pl.List(pl.String)}
    return pl.DataFrame(changes, schema, orient="row")
