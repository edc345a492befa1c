"""The parts of names, and the derived fields, that follow from currencies, dates and underliers.

A part that cites nothing rests on real records, or on the examples in the DSB's annexes.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from ..columnar import any_not_null, map_values
from . import cfi
from .columns import COMPONENTS, component_columns
from .sources import NamePart, Step, name_part, name_part_from_lists
from .underliers import FIRST_LEGS, SECOND_PRICE, SECOND_RATE, count

if TYPE_CHECKING:
    from ..reference import Codesets

col = pl.col
lit = pl.lit

_ISO_LENGTH = 25
_INDICES = "Multiple Indices"
_ISIN = "underlying_instrument_isin"
_LEI = "underlying_instrument_lei"
_INDEX = "underlying_instrument_index"
_PROPRIETARY = "underlying_instrument_index_prop"
_RATE = ("reference_rate", "rates_reference_rate")
_CURRENCY = col("notional_currency")
_OTHER_CURRENCY = col("other_notional_currency")
MAJORS = ("AUD", "CAD", "CHF", "EUR", "GBP", "JPY", "SEK", "USD")
#: Not majors, yet every real pair of one with another minor is a cross rate.
_NEAR_MAJORS = ("BGN", "CZK")
#: The second legs that a single-asset product, and each component, can have.
_SECOND_LEGS = {"": (SECOND_RATE, SECOND_PRICE), "rates_": (SECOND_RATE,), "commodities_": (SECOND_PRICE,)}


def _one_or_several(several: str, *names: str, one: pl.Expr | None = None) -> pl.Expr:
    """Gives the text `several` if these columns list more than one member, and else `one` or that member."""
    return pl.when(count(*names) > 1).then(lit(several)).otherwise(pl.coalesce(names) if one is None else one)


def _iso_rate(codesets: Codesets, *names: str) -> pl.Expr:
    """Gives the ISO 20022 name of the rate in these columns, by the table `iso-rate-names`."""
    rate = pl.coalesce(names)
    # The first pattern that matches decides.
    chain: Any = pl
    for pattern, iso in codesets.rows("iso-rate-names").iter_rows():
        chain = chain.when(rate.str.contains(pattern)).then(rate.str.extract(pattern) if iso == "$1" else lit(iso))
    return _one_or_several(_INDICES, *names, one=chain.otherwise(rate).str.head(_ISO_LENGTH).str.strip_chars_end())


def _index_names(codesets: Codesets) -> dict[str, str]:
    return {isin: name for name, isin in codesets.pairs("equity-index-isins").items()}


@name_part_from_lists
def iso_index(codesets: Codesets) -> pl.Expr:
    """Gives the ISO name of an index, cut to length. An equity index loses its currency and its punctuation."""
    equity = col("asset_class") == "Equity"
    by_isin = pl.when(equity).then(map_values(col(_ISIN), _index_names(codesets)))
    name = pl.coalesce(pl.when(equity).then(_INDEX), f"equity_{_INDEX}", by_isin)
    plain = name.str.replace(r"[ .](EUR|USD|GBP|CHF|DL)$", "").str.replace_all(r"[^\w&]+", " ").str.strip_chars()
    names = (_INDEX, f"credit_{_INDEX}", f"equity_{_INDEX}", *component_columns(_PROPRIETARY))
    return _one_or_several(_INDICES, *names, one=pl.coalesce(plain, *names).str.head(_ISO_LENGTH))


def _vendor_name(codesets: Codesets, table: str, code: pl.Expr) -> pl.Expr:
    """Looks up the name of a security or an entity, with the DSB's words for a missing one (UPI Rules 5.4)."""
    rows = codesets.rows(table)
    codes = rows.to_series()
    names = rows["name"].fill_null("No name available")
    if rows.is_empty():
        return pl.when(code.is_not_null()).then(lit("No name obtainable"))
    # These tables run to millions of rows, so they are kept sorted and searched, not hashed for each batch.
    index = lit(codes).search_sorted(code).clip(upper_bound=len(codes) - 1)
    found = pl.when(lit(codes).gather(index) == code).then(lit(names).gather(index))
    return pl.when(code.is_not_null()).then(found.fill_null("No name obtainable"))


def _underlier(codesets: Codesets, prefix: str) -> pl.Expr:
    """Gives the name of a UPI's underlier, or of both legs' underliers (UPI Rules 5.4)."""
    if prefix == "foreign_exchange_":
        return pl.concat_str(prefix + "notional_currency", prefix + "other_notional_currency", separator=" ")
    leg = FIRST_LEGS[prefix]
    names = []
    for name in leg.members:
        if name.endswith(_ISIN):
            equity = col("asset_class") == "Equity" if name == _ISIN else lit(prefix == "equity_")
            names += [
                pl.when(equity).then(map_values(col(name), _index_names(codesets))),
                _vendor_name(codesets, "isin-names", col(name)),
            ]
        elif name == _LEI:
            names.append(_vendor_name(codesets, "lei-names", col(name)))
        else:
            names.append(col("inherited_short_name" if name.endswith("upi") else name))
    basket = pl.when(col(leg.characteristic) == "Basket").then(lit("Basket"))
    second_columns = (name for each in _SECOND_LEGS.get(prefix, ()) for name in (*each.members, each.characteristic))
    second = pl.coalesce(lit(None, pl.String), *second_columns)
    return pl.coalesce(*names, basket) + (" vs " + second).fill_null("")


@name_part()
def fx_type() -> pl.Expr:
    """Gives FXMJ for two major currencies, FXCR for one, and FXEM for none."""
    first_is_major = _CURRENCY.is_in(MAJORS)
    second_is_major = _OTHER_CURRENCY.is_in(MAJORS)
    has_near_major = _CURRENCY.is_in(_NEAR_MAJORS) | _OTHER_CURRENCY.is_in(_NEAR_MAJORS)
    return (
        pl.when(first_is_major & second_is_major)
        .then(lit("FXMJ"))
        .when(first_is_major | second_is_major | has_near_major)
        .then(lit("FXCR"))
        .when(~first_is_major)
        .then(lit("FXEM"))
    )


def _commodity_type(several: str) -> pl.Expr:
    """Gives the CFI asset type of a commodity, or the text `several` if there is more than one."""
    is_mixed = (col("base_product") == "MCEX") | any_not_null("other_base_product")
    return (
        pl.when(is_mixed)
        .then(lit(several))
        .otherwise(map_values(col("base_product"), cfi.COMMODITY_TYPES).fill_null("Other"))
    )


def _one_currency(name: str, several: str) -> pl.Expr:
    """Gives the currency of a multi-asset product, or the text `several`. The flat layout had only one."""
    return (
        pl.when(col("flat_layout"))
        .then(pl.coalesce(component_columns(name)))
        .otherwise(_one_or_several(several, *component_columns(name)))
    )


@name_part()
def currencies_in_full() -> pl.Expr:
    """Gives a multi-asset product's currencies, with "Multiple Currencies" only once (Multi-Asset ISIN, Derivation)."""
    several = "Multiple Currencies"
    first = _one_currency("notional_currency", several)
    second = _one_currency("other_notional_currency", several)
    second = pl.when((first != several) | (second != several)).then(second)
    return pl.concat_str(first, second, separator=" ", ignore_nulls=True).replace("", None)


def _drop_repeat(name: str, *earlier: str) -> pl.Expr:
    """Leaves out a "Multiple Indices" that the full name has said already (Multi-Asset ISIN, Derivation)."""
    repeats = pl.any_horizontal(col(each).eq_missing(_INDICES) for each in earlier)
    return pl.when(~repeats | (col(name) != _INDICES)).then(name)


@name_part()
def ids() -> pl.Expr:
    """Gives the underliers as a full name has them: each kind by its one member, or as Multiple."""
    names = (
        _one_or_several("Multiple ISINs", _ISIN),
        _one_or_several("Multiple LEIs", _LEI),
        _one_or_several(_INDICES, _INDEX, _PROPRIETARY),
    )
    return pl.concat_str(names, separator=" ", ignore_nulls=True)


def _either(condition: pl.Expr, yes: str, no: str) -> pl.Expr:
    return pl.when(condition).then(lit(yes)).otherwise(lit(no))


@name_part(Step.CFI_ATTRIBUTES)
def currencies() -> pl.Expr:
    """Gives Single Currency or Cross Currency."""
    return _either(any_not_null("other_notional_currency"), "Cross Currency", "Single Currency")


@name_part(Step.CFI_ATTRIBUTES)
def name_or_index() -> pl.Expr:
    """Gives the asset type of a credit total return swap."""
    return _either(any_not_null(_ISIN, _LEI), "Single Name", "Index")


@name_part(Step.CFI_ATTRIBUTES)
def name_or_basket() -> pl.Expr:
    """Gives the asset type of a credit forward."""
    return _either(count(_ISIN) == 1, "Single Name", "Basket")


@name_part(Step.CFI_ATTRIBUTES)
def commodity_type() -> pl.Expr:
    """Gives the asset type of a commodity swap or option."""
    return _commodity_type("Multi Commodity")


@name_part(Step.CFI_ATTRIBUTES)
def commodity_forward_type() -> pl.Expr:
    """Gives the asset type of a commodity forward, whose CFI code has no Multi Commodity."""
    return _commodity_type("Other")


@name_part()
def date() -> pl.Expr:
    """Gives the expiry date as YYYYMMDD."""
    return col("expiry_date").dt.to_string("%Y%m%d")


@name_part()
def pair() -> pl.Expr:
    """Gives the two currencies without a space."""
    return _CURRENCY + _OTHER_CURRENCY


@name_part()
def strike_currency() -> pl.Expr:
    """Gives the notional currency, if the strike is an amount of money."""
    return pl.when(col("strike_price_type") == "Monetary Value").then(_CURRENCY)


@name_part()
def one_currency() -> pl.Expr:
    """Gives the currency in a multi-asset short name."""
    return _one_currency("notional_currency", "Mlt")


@name_part()
def one_other_currency() -> pl.Expr:
    """Gives the other currency in a multi-asset short name."""
    return _one_currency("other_notional_currency", "Mlt")


@name_part()
def non_standard() -> pl.Expr:
    """Gives Nstd, or the Oth that multi-asset short names had in the flat layout."""
    return _either(col("flat_layout"), "Oth", "Nstd")


@name_part()
def isins() -> pl.Expr:
    """Gives the one underlying ISIN, or Multiple ISINs."""
    return _one_or_several("Multiple ISINs", *component_columns(_ISIN))


@name_part()
def leis() -> pl.Expr:
    """Gives the one underlying LEI, or Multiple LEIs."""
    return _one_or_several("Multiple LEIs", _LEI)


@name_part()
def rate() -> pl.Expr:
    """Gives the one reference rate, or Multiple Indices."""
    return _one_or_several(_INDICES, "reference_rate")


@name_part_from_lists
def floats(codesets: Codesets) -> pl.Expr:
    """Gives Flt if the second leg of an inflation basis swap is a floating rate."""
    return pl.when(~col("other_leg_reference_rate").is_in(codesets.codes("inflation-rates"))).then(lit("Flt"))


@name_part_from_lists
def iso_rate(codesets: Codesets) -> pl.Expr:
    """Gives the ISO name of the first leg's rate."""
    return _iso_rate(codesets, *_RATE)


@name_part_from_lists
def iso_other_rate(codesets: Codesets) -> pl.Expr:
    """Gives the ISO name of the second leg's rate."""
    return _iso_rate(codesets, "other_leg_reference_rate")


@name_part_from_lists
def iso_index_rate(codesets: Codesets) -> pl.Expr:
    """Gives the ISO name of the rate of a cap or floor."""
    return _iso_rate(codesets, _INDEX)


@name_part_from_lists
def iso_place(codesets: Codesets) -> pl.Expr:
    """Gives the country code of the place of settlement."""
    return map_values(col("place_of_settlement"), codesets.pairs("countries"))


@name_part(Step.AFTER_ISO_NAMES)
def unrepeated_rate() -> pl.Expr:
    """Gives the first leg's rate in a multi-asset full name."""
    return _drop_repeat("iso_reference_rate", "iso_underlying_instrument_index")


@name_part(Step.AFTER_ISO_NAMES)
def unrepeated_other_rate() -> pl.Expr:
    """Gives the second leg's rate in a multi-asset full name."""
    return _drop_repeat("iso_other_leg_reference_rate", "iso_underlying_instrument_index", "iso_reference_rate")


underlier = NamePart("underlier", partial(_underlier, prefix=""))
COMPONENT_UNDERLIERS = {
    prefix: NamePart(f"{prefix}underlier", partial(_underlier, prefix=prefix)) for prefix in COMPONENTS
}
