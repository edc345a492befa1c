"""The underlier of a regulatory report, and its credit and commodity fields where they are not the DSB's."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ...catalog.columns import MEMBERS
from ...columnar import map_values
from ...readers.spelling import fold
from ...reference import Codesets
from ..model import Allowed, leave_unchecked, only_where, stored
from ..plain_spelling import fold_text
from .attributes import allow_equal, list_stored_values

col, lit = pl.col, pl.lit
#: ISO 20022 has three ranks of debt, and the DSB four.
_SENIORITIES = {"SBOD": ("SBOD", "MZZD", "JUND"), "OTHR": ("MZZD", "JUND")}


def compare_underlier_id(name: str) -> Iterator[Allowed]:
    """An underlier with a source that we know has been moved to its attribute. Any that is left cannot be compared."""
    identifier = name.removesuffix("_source")
    yield leave_unchecked(identifier, where=lit(True), why="its underlier has no source that we can compare")


def keep_leis(entities: pl.Expr, codesets: Codesets) -> pl.Expr:
    """A reference entity may also be a country's code or a name, which no record has. Those become null."""
    return pl.when(entities.str.contains("^[A-Za-z0-9]{18}[0-9]{2}$")).then(entities)


def compare_underlier_kind(name: str) -> Iterator[Allowed]:
    """Holds a basket against a single name. `name` holds the element under which the report gives its underlier."""
    members = pl.coalesce(map(stored, ("underlying_instrument_isin", "underlying_instrument_lei")))
    is_basket = pl.any_horizontal(
        stored("underlying_asset_type") == "Basket",
        stored("underlier_characteristic") == "Basket",
        members.str.contains(MEMBERS, literal=True),
    )
    is_single = members.is_not_null() | stored("underlying_instrument_index").is_not_null()
    kind = pl.when(is_basket).then(lit("Basket")).when(is_single).then(lit("Single"))
    # The positions of a portfolio swap are often reported one by one.
    is_portfolio = stored("use_case").str.starts_with("Portfolio")
    stated = map_values(col(name), {"Bskt": "Basket", "ISIN": "Single"})
    yield Allowed(
        attribute="underlier_characteristic",
        values=[stated],
        product_values=only_where(~is_portfolio, [kind]),
        found=stated,
        expected=kind,
    )


def keep_dsb_index_names(names: pl.Expr, codesets: Codesets) -> pl.Expr:
    """An index's name is free text. Returns the DSB's spelling of it, or null if the DSB has no such name."""
    known = {fold(index): index for index in codesets.codes("credit-indices equity-indices")}
    return fold_text(names).replace_strict(known, default=None, return_dtype=pl.String)


def compare_index_name(name: str) -> Iterator[Allowed]:
    """An equity index that has an ISIN is stored under it, and is compared by its name all the same."""
    attribute = "underlying_instrument_index"
    names = [*list_stored_values(attribute), stored("index_name")]
    is_index_product = stored("asset_class") != "Rates"
    yield allow_equal(attribute, col(name))._replace(
        values=[fold_text(col(name))],
        product_values=only_where(is_index_product, map(fold_text, names)),
        expected=pl.coalesce(names),
    )


def compare_seniority(name: str) -> Iterator[Allowed]:
    """A rank of ISO 20022 allows each of the DSB's that it covers."""
    stated = col(name).str.to_uppercase().replace({"SENIOR": "SNDB", "SUBORDINATED": "SBOD", "OTHER": "OTHR"})
    ranks: list[pl.Expr] = [pl.when(~stated.is_in(list(_SENIORITIES))).then(stated)]
    for code, allowed in _SENIORITIES.items():
        ranks += only_where(stated == code, allowed)
    yield allow_equal("debt_seniority", col(name))._replace(values=ranks, product_values=[stored("debt_seniority")])


def compare_tranche(name: str) -> Iterator[Allowed]:
    """The DSB has one product for a swap on a whole credit index, and one for a tranche of it."""
    use_case = stored("use_case")
    is_index_swap = (stored("asset_class") == "Credit") & use_case.is_in(["Index", "Index_Tranche"])
    stated = map_values(col(name), {"Trnchd": "Index_Tranche", "Utrnchd": "Index"})
    yield Allowed(
        attribute="use_case",
        values=[stated],
        product_values=only_where(is_index_swap, [use_case]),
        found=stated,
        expected=use_case,
    )


def compare_base_product(name: str) -> Iterator[Allowed]:
    """ISO 20022 has the base product INDX, which the DSB lacks. An index may be of any of its classes."""
    yield allow_equal("base_product", pl.when(col(name) != "INDX").then(name))
