"""The floating legs of a regulatory report. An ISO 20022 code, such as EURI, allows a whole family of rates."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, partial

import polars as pl

from ...readers.spelling import fold
from ...reference import Codesets
from ..model import Allowed, Clue, join_values, only_where, record_lacks, stored
from ..plain_spelling import fold_text
from .attributes import list_stored_values
from .kinds import stored_asset_class
from .terms import to_length

col, lit = pl.col, pl.lit
#: Each code of ISO 20022, and what the names of its rates have in them. One name may be of several families.
FAMILIES = {
    "BBSW": "BBSW|^AUD-BBR",
    "BUBO": "BUBOR",
    "CDOR": "CDOR|^CAD-BA-",
    "CIBO": "CIBOR",
    "CORA": "CORRA",
    "CZNA": "CZEONIA",
    "EFFR": "Federal Funds",
    "EONA": "EUR-EONIA",
    "EONS": "EONIA-Swap",
    "ESTR": "EuroSTR",
    "EUCH": "EuroSwiss",
    "EURI": "EURIBOR|EURONIA",
    "EUUS": "Eurodollar",
    "FUSW": "Future Swap",
    "GCFR": "GCF",
    "HKIO": "^...-HIBOR",
    "ISDA": "ISDA|ICE Swap Rate",
    "JIBA": "JIBAR",
    "LIBI": "LIBID",
    "LIBO": r"\bLIBOR",
    "MAAA": "Municipal",
    "MOSP": "MosPrime",
    "NIBO": "NIBOR",
    "OBFR": "Overnight Bank Funding",
    "PFAN": "Pfandbrief",
    "PRBO": "PRIBOR",
    "SOFR": "SOFR",
    "SONA": "SONIA",
    "STBO": "STIBOR",
    "SWAP": "Swap|CMS",
    "TIBO": r"\b[DZ]?TIBOR",
    "TLBO": "TELBOR",
    "TREA": "Treasury|CMT|TBILL",
    "WIBO": "WIBOR",
}
_MOST_FAMILIES = 4
_OVERNIGHT = r"(?i)OIS|Compound|Overnight|SOFR|EuroSTR|DESTR|SWESTR|ONIA|TONA|SARON|CORRA|Federal Funds|SORA|THOR|NOWA"
#: These say that a rate has no fixed term.
_NO_TERM = ("ADHO", "EXPI")


@cache
def _list_families(rate: str) -> list[str]:
    """Returns the codes that allow a rate. A rate of no family has its first four letters, as SARON has SARO."""
    codes = [code for code, pattern in FAMILIES.items() if re.search(pattern, rate, re.IGNORECASE)]
    return codes or [fold(re.sub("^[A-Za-z]{3}-", "", rate))[:4].upper()]


def _find_nth_family(place: int, rates: pl.Series) -> pl.Series:
    families = {rate: _list_families(rate) for rate in rates.drop_nulls().unique()}
    codes = {rate: listed[place] for rate, listed in families.items() if place < len(listed)}
    return rates.replace_strict(codes, default=None, return_dtype=pl.String) if codes else rates.clear(len(rates))


def _families(rate: pl.Expr) -> list[pl.Expr]:
    finders = (partial(_find_nth_family, place) for place in range(_MOST_FAMILIES))
    return [rate.map_batches(finder, pl.String, is_elementwise=True) for finder in finders]


def _first_rate() -> pl.Expr:
    """A commodity's price is a reference rate too, but no floating leg."""
    rate = list_stored_values("reference_rate")[0]
    return pl.when(stored_asset_class() == "Rates").then(rate).otherwise(stored("rates_reference_rate"))


def _has_second_leg() -> pl.Expr:
    return pl.coalesce(stored("other_leg_reference_rate"), stored("other_leg_underlier_characteristic")).is_not_null()


def _of_leg(name: str, first: pl.Expr, second: pl.Expr) -> pl.Expr:
    """Returns the product's value for the leg that a field is of. A product's only rate may be in either leg."""
    return pl.when(_has_second_leg()).then(second).otherwise(first) if name.startswith("leg_2") else first


def _rate(name: str) -> pl.Expr:
    return _of_leg(name, _first_rate(), stored("other_leg_reference_rate"))


def _is_swaption() -> pl.Expr:
    return stored("use_case").eq_missing("Swaption")


def _allow_families(name: str, codes: list[pl.Expr], rates: list[pl.Expr]) -> Allowed:
    # A report of a swaption may name the swap rate that it settles against, in place of its swap's floating rate.
    swap_rates = only_where(_is_swaption() & rates[0].is_not_null(), ["SWAP", "ISDA"])
    return Allowed(
        attribute="reference_rate",
        values=codes,
        product_values=[*(code for rate in rates for code in _families(rate)), *swap_rates],
        found=col(name),
        expected=join_values(rates),
        is_unknown=(stored_asset_class() == "Rates") & record_lacks("reference_rate", rates),
        clue=Clue.UNDERLIER,
    )


def _compare_code(name: str, rates: list[pl.Expr]) -> Iterator[Allowed]:
    code = col(name).str.to_uppercase()
    is_known = code.is_in(list(FAMILIES))
    yield _allow_families(name, only_where(is_known, [code]), rates)
    # The list of codes grows. A new one is right if the rate's name starts with it, and cannot be shown to be wrong.
    new = _allow_families(name, only_where(~is_known & (code != "OTHR"), [code]), rates)
    yield new._replace(rule="unchecked.trade", detail="its rate code is none that we know")


def compare_rate_code(name: str) -> Iterator[Allowed]:
    yield from _compare_code(name, [_rate(name)])


def compare_index_code(name: str) -> Iterator[Allowed]:
    """The underlying index of a report may be the rate of either leg."""
    yield from _compare_code(name, [_first_rate(), stored("other_leg_reference_rate")])


def keep_dsb_rate_names(names: pl.Expr, codesets: Codesets) -> pl.Expr:
    """A rate's name is free text. Returns the DSB's spelling of it, or null if the DSB has no such name."""
    known = {fold(rate): rate for rate in codesets.codes("floating-rates inflation-rates")}
    return fold_text(names).replace_strict(known, default=None, return_dtype=pl.String)


def compare_rate_name(name: str) -> Iterator[Allowed]:
    """A rate of another family is an error. Another name within the family, such as an older one, is a warning."""
    rate = _rate(name)
    stated_families = _families(col(name))
    family = _allow_families(name, stated_families, [rate])
    yield family
    is_of_family = pl.any_horizontal(one.eq(other) for one in stated_families for other in family.product_values)
    yield Allowed(
        attribute="reference_rate",
        values=[fold_text(col(name))],
        product_values=[fold_text(rate)],
        found=col(name),
        expected=rate,
        rule="trade.rate_name",
        is_reported_elsewhere=~is_of_family.fill_null(False),
    )


def compare_rate_term(name: str) -> Iterator[Allowed]:
    """Reports give an overnight rate a term of a day, a month or a year, so there a difference is only a warning."""
    leg = name.removesuffix("_term_value").removesuffix("_term_unit")
    value, unit = col(f"{leg}_term_value"), col(f"{leg}_term_unit")
    stored_value, stored_unit = (
        _of_leg(name, list_stored_values(part)[0], stored(f"other_leg_{part}"))
        for part in ("reference_rate_term_value", "reference_rate_term_unit")
    )
    # For a swaption, a report may give the length of the swap here.
    length = pl.when(~_is_swaption()).then(to_length(stored_value, stored_unit))
    is_overnight = _rate(name).str.contains(_OVERNIGHT).fill_null(False)
    allowed = Allowed(
        attribute="reference_rate_term_value",
        values=only_where(~unit.str.to_uppercase().is_in(_NO_TERM), [to_length(value, unit)]),
        product_values=only_where(~is_overnight, [length]),
        found=value + " " + unit,
        expected=stored_value + " " + stored_unit,
        is_unknown=(stored_asset_class() == "Rates") & record_lacks("reference_rate_term_value", [length]),
    )
    yield allowed
    yield allowed._replace(
        product_values=only_where(is_overnight, [length]), rule="trade.overnight_term", is_unknown=None
    )


def compare_leg_kinds(name: str) -> Iterator[Allowed]:
    """A swap must have as many floating legs as its product has rates. A leg that is not reported may be either."""
    kinds = [col("leg_1_kind"), col("leg_2_kind")]
    fewest = pl.sum_horizontal(kind.eq_missing("Fltg") for kind in kinds)
    most = pl.sum_horizontal(kind.ne_missing("Fxd") for kind in kinds)
    is_stated = pl.coalesce(kinds).is_not_null()
    counts = [pl.when(is_stated, fewest <= count, count <= most).then(lit(str(count))) for count in range(3)]

    is_rates_swap = (stored("asset_class") == "Rates") & (stored("instrument_type") == "Swap")
    is_standard = (stored("use_case") != "Non_Standard") & ~col("is_partial")
    rates = pl.sum_horizontal(stored(each).is_not_null() for each in ("reference_rate", "other_leg_reference_rate"))
    yield Allowed(
        attribute="use_case",
        values=counts,
        product_values=only_where(is_rates_swap & is_standard, [rates.cast(pl.String)]),
        found=join_values(kind.replace({"Fxd": "fixed", "Fltg": "floating"}) for kind in kinds),
        expected=stored("use_case"),
    )
