"""Writes the generated code lists in this folder from registry packages. Run it with `make codesets`."""

from __future__ import annotations

import ast
import csv
import unicodedata
from collections.abc import Iterable
from datetime import date
from importlib.metadata import distribution, version
from pathlib import Path

import iso4217
import pycountry

#: Withdrawn from ISO 4217, and still taken by the DSB.
RETIRED_CURRENCIES = ("ANG", "BGN", "BYR", "CUC", "HRK", "MRO", "SLL", "STD", "VEF", "ZWL")
#: Countries that the DSB knows by an earlier name.
EARLIER_NAMES = {
    "CD": "Congo, the Democratic Republic of the",
    "CV": "Cape Verde",
    "CZ": "Czech Republic",
    "MK": "Macedonia, the Former Yugoslav Republic of",
    "SZ": "Swaziland",
    "TR": "Turkey",
}
#: ISIN prefixes that are no country's: depositories, substitute agencies, the EU, Kosovo and the DSB.
SPECIAL_PREFIXES = ("EU", "EZ", "QS", "QT", "XA", "XB", "XC", "XD", "XF", "XK", "XS", "XT")
#: Transaction types that came after the CDM's list.
ADDED_TERMS = {"EuropeanLimitedRecourseCorporate", "StandardEuropeanLimitedRecourseCorporate"}


def cdm_enum(module: str) -> set[str]:
    """The values of a CDM enumeration, read without importing the package and all that it needs."""
    source = Path(str(distribution("finos-cdm").locate_file(f"finos/cdm/{module}.py"))).read_text("utf-8")
    assignments = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Assign))
    return {str(node.value.value) for node in assignments if isinstance(node.value, ast.Constant)}


def write(name: str, source: str, rows: Iterable[str | tuple[str, ...]], *more: str, complete: bool = True) -> None:
    with (Path(__file__).parent / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
        file.write(f"# source: {source}\n# date: {date.today()}\n# complete: {'yes' if complete else 'no'}\n")
        table = sorted((row,) if isinstance(row, str) else row for row in set(rows))
        csv.writer(file, lineterminator="\n").writerows([("code", *more), *table])


def unaccented(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def main() -> None:
    cdm = f"FINOS Common Domain Model, finos-cdm {version('finos-cdm')} (Apache-2.0)"
    countries = f"ISO 3166, pycountry {version('pycountry')} (LGPL-2.1)"
    write(
        "currencies",
        f"ISO 4217, iso4217 {version('iso4217')} (public domain), and retired codes that the DSB takes",
        [*(currency.code for currency in iso4217.Currency), *RETIRED_CURRENCIES],
    )
    places = [(EARLIER_NAMES.get(each.alpha_2, unaccented(each.name)), each.alpha_2) for each in pycountry.countries]
    write("countries", f"{countries}, in the DSB's spelling", places, "iso")
    prefixes = [each.alpha_2 for each in (*pycountry.countries, *pycountry.historic_countries)]
    write("isin-prefixes", f"{countries}, with retired and special prefixes", [*prefixes, *SPECIAL_PREFIXES])

    added = f"{cdm}, and names that the DSB adds"
    floating = cdm_enum("base/staticdata/asset/rates/FloatingRateIndexEnum")
    write("floating-rates", added, floating | {"GBP-SONIA Refinitiv Term", "OTHER"})
    inflation = cdm_enum("base/staticdata/asset/rates/InflationRateIndexEnum")
    write("inflation-rates", added, inflation | {"OTHER-INFLATION"})
    # The DSB has no price under the CDM's name for robusta coffee.
    prices = cdm_enum("observable/asset/CommodityReferencePriceEnum") - {"COFFEE ROBUSTA-ICE"}
    write("commodity-prices", added, prices | {"OTHER"}, complete=False)

    terms = cdm_enum("legaldocumentation/common/MatrixTermEnum") | ADDED_TERMS
    for issuer, word in {"corporate": "Corporate", "sovereign": "Sovereign", "local": "Municipal"}.items():
        write(f"contract-specifications-{issuer}", added, (term for term in terms if word in term))


if __name__ == "__main__":
    main()
