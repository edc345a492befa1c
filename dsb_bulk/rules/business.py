"""Rules across attributes. Each is an expression that is true where the rule is broken."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import polars as pl

from ..catalog.columns import COLUMNS, TERMS, within
from ..catalog.product import ISIN_LEVEL
from ..catalog.products.commodities import CLASSES, TREE
from ..catalog.underliers import INDEX_TERMS, count
from ..columnar import any_not_null
from ..reference import Codesets
from .checks import Check, product_lists, run_checks
from .underliers import underlier_checks

col = pl.col
_SENIORITIES = "one of (SNDB, MZZD, SBOD, JUND) if"
#: The most digits of each type of strike: in all, and after the point.
_STRIKE_DIGITS = {"Monetary Value": (18, 13), "Percentage": (11, 10), "Yield": (11, 10), "Basis Points": (18, 17)}


def _currency_checks(prefix: str) -> Iterator[Check]:
    first, second = (within(prefix, name) for name in ("notional_currency", "other_notional_currency"))
    same = col(first) == col(second)
    if prefix in ("", "foreign_exchange_"):
        offshore = same & (col(first) == "CNY") & any_not_null("place_of_settlement")
        place = col("place_of_settlement")
        yield Check("settlement.hong_kong", "place_of_settlement", (second,), offshore & (place != "Hong Kong"))
        same &= ~offshore
    yield Check("currency.identical", second, (second,), same)


def _credit_checks(prefix: str) -> Iterator[Check]:
    isin, index, proprietary = (
        within(prefix, f"underlying_instrument_{end}") for end in ("isin", "index", "index_prop")
    )
    names, indices = (isin, "underlying_instrument_lei"), (index, proprietary)
    # A UPI request's template says all this already.
    listed = (col("level") == ISIN_LEVEL) & (col("asset_class") == ("Other" if prefix else "Credit"))
    for name in INDEX_TERMS:
        yield Check("credit.index_terms", name, indices, listed & ~any_not_null(name), COLUMNS[name].key, declared=True)
    unused = listed & ~any_not_null(*indices) & any_not_null(*INDEX_TERMS)
    yield Check("credit.index_terms_unused", INDEX_TERMS[0], names, unused, declared=True)
    for name in INDEX_TERMS[2:]:
        zero = listed & (count(index) == 1) & ~any_not_null(proprietary) & (col(name) == 0)
        yield Check("credit.series_zero", name, (index,), zero, declared=True)
    ranked, single = any_not_null("debt_seniority"), (count(*names) == 1) & ~any_not_null(*indices)
    # An option may be written on a swap, which has a seniority of its own.
    on_swap = col(isin).str.starts_with("EZ").fill_null(False)
    for needs, broken, detail in (
        (names, single & ~ranked & ~on_swap, f"must be {_SENIORITIES} Underlying Instrument ISIN/LEI is selected"),
        (indices, ranked, f"can't be {_SENIORITIES} Underlying Instrument Index is selected"),
        (
            names,
            ranked & ~single & ~any_not_null(*indices),
            f"can't be {_SENIORITIES} multiple Underlying Instruments are selected",
        ),
    ):
        yield Check("credit.seniority", "debt_seniority", needs, listed & broken, detail, declared=True)


def _commodity_checks() -> Iterator[Check]:
    price, base, basket = "other_reference_rate", "other_base_product", "other_underlier_characteristic"
    yield Check("commodity.other_base_product", base, (price,), ~any_not_null(base), declared=True)
    yield Check("commodity.other_reference_rate", price, (base,), ~any_not_null(price, basket), declared=True)
    for prefix, asset_class in (("", "Commodities"), ("commodities_", "Other")):
        indices = tuple(within(prefix, f"underlying_instrument_index{ending}") for ending in ("", "_prop"))
        broken = (col("asset_class") == asset_class) & any_not_null(basket)
        yield Check("commodity.basis_underlier", base, indices, broken, declared=True)
    paths = [
        "/".join(filter(None, path))
        for name, subs in TREE.items()
        for path in ((name,), *((name, sub, leaf) for sub, leaves in subs.items() for leaf in leaves.split() or [""]))
    ]
    for side in ("", "other_"):
        path = pl.concat_str((side + name for name in CLASSES), separator="/", ignore_nulls=True)
        yield Check("commodity.class", f"{side}base_product", (f"{side}base_product",), ~path.is_in(paths))


def _term_checks() -> Iterator[Check]:
    indices = (
        within(prefix, f"underlying_instrument_index{end}") for prefix in ("", "credit_") for end in ("", "_prop")
    )
    has_own_rule = product_lists("credit.index_terms") & (col("level") == ISIN_LEVEL) & any_not_null(*indices)
    for stem in TERMS:
        value, unit = f"{stem}_value", f"{stem}_unit"
        for given, missing in ((value, unit), (unit, value)):
            broken = ~any_not_null(missing) & ~has_own_rule if given in INDEX_TERMS else ~any_not_null(missing)
            yield Check("term.incomplete", missing, (given,), broken, COLUMNS[missing].key)


def _strike_check() -> Check:
    strike, kind = col("strike_price"), col("strike_price_type")
    digits = strike.str.replace(r"^-?0?", "").str.count_matches("[0-9]")
    places = strike.str.extract(r"\.(.*)").str.len_bytes().fill_null(0)
    limit = pl.coalesce(
        pl.when(kind == name, (digits > most) | (places > most_places)).then(
            pl.lit(f"{name} has at most {most} digits, {most_places} of them after the point")
        )
        for name, (most, most_places) in _STRIKE_DIGITS.items()
    )
    is_long = strike.str.len_bytes() > min(most for most, _ in _STRIKE_DIGITS.values())
    return Check("strike.digits", "strike_price", ("strike_price",), limit.is_not_null(), limit, among=is_long)


@lru_cache(maxsize=8)
def checks(index_isins: tuple[str, ...]) -> tuple[Check, ...]:
    start, end = col("effective_date"), col("expiry_date")
    ends = ("reference_rate_term_value", "reference_rate_term_unit")
    same_rate = col("rates_reference_rate") == col("other_leg_reference_rate")
    same_leg = pl.all_horizontal(same_rate, *(col(name) == col(f"other_leg_{name}") for name in ends))
    near, far = "instrument_isin_near_leg", "instrument_isin_far_leg"
    settled = col("delivery_type")
    return (
        Check("date.range", "expiry_date", ("expiry_date",), end < pl.date(1970, 1, 1)),
        Check("tenor.order", "effective_date", ("effective_date",), end <= start),
        Check("tenor.too_long", "effective_date", ("effective_date",), col("term_of_contract_value") > 999),
        *(
            check
            for prefix in ("", "rates_", "foreign_exchange_", "commodities_")
            for check in _currency_checks(prefix)
        ),
        Check("settlement.cash", "delivery_type", ("settlement_currency",), settled != "Cash", declared=True),
        Check("delivery.cash_only", "delivery_type", ("settlement_currency",), settled != "CASH", declared=True),
        Check("legs.identical", "other_leg_reference_rate", ("rates_reference_rate",), same_leg, declared=True),
        Check("fx_swap.same_leg", far, (far,), col(near) == col(far)),
        *_credit_checks(""),
        *_credit_checks("credit_"),
        *_commodity_checks(),
        *_term_checks(),
        _strike_check(),
        *underlier_checks(index_isins),
    )


def broken_rules(frame: pl.DataFrame, earlier: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """A rule keeps quiet about a row in which a value that it reads has been refused already."""
    return run_checks(checks(tuple(codesets.pairs("equity-index-isins").values())), frame, earlier)
