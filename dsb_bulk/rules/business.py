"""Rules across attributes. Each is an expression that is true where the rule is broken.

The documents that the comments cite are listed in `dsb_bulk.rules`.
"""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from ..catalog.columns import COLUMNS, TERMS, within
from ..catalog.product import ISIN_LEVEL
from ..catalog.products.commodities import CLASSES, TREE
from ..catalog.underliers import INDEX_TERMS, count
from ..columnar import any_not_null
from ..reference import Codesets, once_per_codesets
from .checks import Check, product_lists, run_checks
from .underliers import underlier_checks

col = pl.col
_IS_ISIN = col("level") == ISIN_LEVEL
#: The most digits of each type of strike: in all, and after the point.
_STRIKE_DIGITS = {"Monetary Value": (18, 13), "Percentage": (11, 10), "Yield": (11, 10), "Basis Points": (18, 17)}


def _index_columns(prefix: str) -> tuple[str, str]:
    """Returns the columns of a published and of a proprietary index, in a component or a single-asset product."""
    return within(prefix, "underlying_instrument_index"), within(prefix, "underlying_instrument_index_prop")


def _date_checks() -> Iterator[Check]:
    # An expiry date is from 1970 on (ISIN Definitions 5). The DSB has since lifted that section's limit of 2500.
    yield Check(
        rule="date.range",
        attribute="expiry_date",
        applies_if_given=("expiry_date",),
        broken=col("expiry_date") < pl.date(1970, 1, 1),
    )
    # A term from two dates (Multi-Asset ISIN, Validation 1a) must be from 1 to 999, as the templates have any term.
    yield Check(
        rule="tenor.order",
        attribute="effective_date",
        applies_if_given=("effective_date",),
        broken=col("expiry_date") <= col("effective_date"),
    )
    yield Check(
        rule="tenor.too_long",
        attribute="effective_date",
        applies_if_given=("effective_date",),
        broken=col("term_of_contract_value") > 999,
    )


def _currency_checks(prefix: str) -> Iterator[Check]:
    currency = within(prefix, "notional_currency")
    other_currency = within(prefix, "other_notional_currency")
    is_same = col(currency) == col(other_currency)

    if prefix in ("", "foreign_exchange_"):
        # CNY against CNY is onshore against offshore, and must settle in Hong Kong (UPI Rules 3).
        is_offshore_pair = is_same & (col(currency) == "CNY") & any_not_null("place_of_settlement")
        yield Check(
            rule="settlement.hong_kong",
            attribute="place_of_settlement",
            applies_if_given=(other_currency,),
            broken=is_offshore_pair & (col("place_of_settlement") != "Hong Kong"),
        )
        is_same &= ~is_offshore_pair

    # Any other two currencies must differ (UPI Rules 3).
    yield Check(rule="currency.identical", attribute=other_currency, applies_if_given=(other_currency,), broken=is_same)


def _settlement_checks() -> Iterator[Check]:
    # With a settlement currency, the delivery type must be Cash (UPI Rules 3; Multi-Asset ISIN, Validation 4b).
    yield Check(
        rule="settlement.cash",
        attribute="delivery_type",
        applies_if_given=("settlement_currency",),
        broken=col("delivery_type") != "Cash",
        only_if_listed=True,
    )
    # A non-deliverable product settles in cash. This rests on the DSB's ISIN product definitions of 2019.
    yield Check(
        rule="delivery.cash_only",
        attribute="delivery_type",
        applies_if_given=("settlement_currency",),
        broken=col("delivery_type") != "CASH",
        only_if_listed=True,
    )


def _leg_checks() -> Iterator[Check]:
    # Two rate legs must differ in their rate or its term (Multi-Asset ISIN, Validation 1b).
    has_same_rate = col("rates_reference_rate") == col("other_leg_reference_rate")
    has_same_value = col("reference_rate_term_value") == col("other_leg_reference_rate_term_value")
    has_same_unit = col("reference_rate_term_unit") == col("other_leg_reference_rate_term_unit")
    yield Check(
        rule="legs.identical",
        attribute="other_leg_reference_rate",
        applies_if_given=("rates_reference_rate",),
        broken=has_same_rate & has_same_value & has_same_unit,
        only_if_listed=True,
    )
    # An FX swap names two different forwards. This rests on the DSB's ISIN product definitions of 2019.
    yield Check(
        rule="fx_swap.same_leg",
        attribute="instrument_isin_far_leg",
        applies_if_given=("instrument_isin_far_leg",),
        broken=col("instrument_isin_near_leg") == col("instrument_isin_far_leg"),
    )


def _credit_checks(prefix: str) -> Iterator[Check]:
    """These are for ISINs. The template of a UPI request says all of it already."""
    is_credit_isin = _IS_ISIN & (col("asset_class") == ("Other" if prefix else "Credit"))
    isin = within(prefix, "underlying_instrument_isin")
    single_names = (isin, "underlying_instrument_lei")
    index, proprietary_index = _index_columns(prefix)
    indices = (index, proprietary_index)
    has_index = any_not_null(*indices)

    # An index needs its term, series and version (Multi-Asset ISIN, Validation 3b.i and 3c.i to iv).
    for name in INDEX_TERMS:
        yield Check(
            rule="credit.index_terms",
            attribute=name,
            applies_if_given=indices,
            broken=is_credit_isin & col(name).is_null(),
            detail=COLUMNS[name].key,
            only_if_listed=True,
        )
    # A bond or an entity has none of those (Validation 3b.ii and 3c.v).
    yield Check(
        rule="credit.index_terms_unused",
        attribute="underlying_instrument_index_term_value",
        applies_if_given=single_names,
        broken=is_credit_isin & ~has_index & any_not_null(*INDEX_TERMS),
        only_if_listed=True,
    )
    # The series and version of one published index start at 1 (Validation 3c.i; UPI Rules 3).
    has_one_published_index = (count(index) == 1) & col(proprietary_index).is_null()
    for name in ("underlying_credit_index_series", "underlying_credit_index_version"):
        yield Check(
            rule="credit.series_zero",
            attribute=name,
            applies_if_given=(index,),
            broken=is_credit_isin & has_one_published_index & (col(name) == 0),
            only_if_listed=True,
        )

    def seniority_check(*, applies_if_given: tuple[str, ...], broken: pl.Expr, verb: str, case: str) -> Check:
        return Check(
            rule="credit.seniority",
            attribute="debt_seniority",
            applies_if_given=applies_if_given,
            broken=is_credit_isin & broken,
            detail=f"{verb} be one of (SNDB, MZZD, SBOD, JUND) if {case}",
            only_if_listed=True,
        )

    has_seniority = any_not_null("debt_seniority")
    is_single_name = (count(*single_names) == 1) & ~has_index
    # An option may be written on a swap, which has a seniority of its own.
    is_on_swap = col(isin).str.starts_with("EZ").fill_null(False)
    # One bond or entity needs a seniority (Validation 3d.ii).
    yield seniority_check(
        applies_if_given=single_names,
        broken=is_single_name & ~has_seniority & ~is_on_swap,
        verb="must",
        case="Underlying Instrument ISIN/LEI is selected",
    )
    # An index has none (Validation 3d.iii).
    yield seniority_check(
        applies_if_given=indices,
        broken=has_seniority,
        verb="can't",
        case="Underlying Instrument Index is selected",
    )
    # Nor has a basket of bonds or entities (Validation 3d.iv).
    yield seniority_check(
        applies_if_given=single_names,
        broken=has_seniority & ~is_single_name & ~has_index,
        verb="can't",
        case="multiple Underlying Instruments are selected",
    )


def _list_commodity_classes() -> list[str]:
    """Lists the paths in the DSB's commodity tree, such as NRGY/OILP/BRNT. A base product alone is one too."""
    paths = []
    for base_product, sub_products in TREE.items():
        paths.append(base_product)
        for sub_product, additional_sub_products in sub_products.items():
            for additional in additional_sub_products.split() or [""]:
                paths.append("/".join(filter(None, (base_product, sub_product, additional))))
    return paths


def _commodity_checks() -> Iterator[Check]:
    # A second leg has both its class and its price, or neither (UPI Rules 2.2; Multi-Asset ISIN, Validation 5d).
    yield Check(
        rule="commodity.other_base_product",
        attribute="other_base_product",
        applies_if_given=("other_reference_rate",),
        broken=col("other_base_product").is_null(),
        only_if_listed=True,
    )
    yield Check(
        rule="commodity.other_reference_rate",
        attribute="other_reference_rate",
        applies_if_given=("other_base_product",),
        broken=~any_not_null("other_reference_rate", "other_underlier_characteristic"),
        only_if_listed=True,
    )
    # A first leg on an index cannot have a second leg (UPI Rules 2.2).
    for prefix, asset_class in (("", "Commodities"), ("commodities_", "Other")):
        yield Check(
            rule="commodity.basis_underlier",
            attribute="other_base_product",
            applies_if_given=_index_columns(prefix),
            broken=(col("asset_class") == asset_class) & any_not_null("other_underlier_characteristic"),
            only_if_listed=True,
        )
    # The sub products depend on the base product (UPI Rules 3). Only the request templates enforce that.
    known_paths = _list_commodity_classes()
    for leg in ("", "other_"):
        path = pl.concat_str((leg + name for name in CLASSES), separator="/", ignore_nulls=True)
        yield Check(
            rule="commodity.class",
            attribute=f"{leg}base_product",
            applies_if_given=(f"{leg}base_product",),
            broken=~path.is_in(known_paths),
        )


def _term_checks() -> Iterator[Check]:
    """A term has both a value and a unit (UPI Rules 3; Multi-Asset ISIN, Validation 1a and 1b)."""
    has_credit_index = any_not_null(*_index_columns(""), *_index_columns("credit_"))
    has_credit_rule = product_lists("credit.index_terms") & _IS_ISIN & has_credit_index
    for stem in TERMS:
        value = f"{stem}_value"
        unit = f"{stem}_unit"
        for given, other_half in ((value, unit), (unit, value)):
            is_incomplete = col(other_half).is_null()
            if given in INDEX_TERMS:
                is_incomplete &= ~has_credit_rule
            yield Check(
                rule="term.incomplete",
                attribute=other_half,
                applies_if_given=(given,),
                broken=is_incomplete,
                detail=COLUMNS[other_half].key,
            )


def _strike_check() -> Check:
    """A strike has at most so many digits. This rests on an answer in the DSB's issue tracker, so it only warns."""
    strike = col("strike_price")
    digits = strike.str.replace(r"^-?0?", "").str.count_matches("[0-9]")
    decimals = strike.str.extract(r"\.(.*)").str.len_bytes().fill_null(0)
    broken_limits = []
    for strike_type, (most_digits, most_decimals) in _STRIKE_DIGITS.items():
        is_too_long = (col("strike_price_type") == strike_type) & ((digits > most_digits) | (decimals > most_decimals))
        limit = f"{strike_type} has at most {most_digits} digits, {most_decimals} of them after the point"
        broken_limits.append(pl.when(is_too_long).then(pl.lit(limit)))
    broken_limit = pl.coalesce(broken_limits)
    lowest_limit = min(most_digits for most_digits, _ in _STRIKE_DIGITS.values())
    return Check(
        rule="strike.digits",
        attribute="strike_price",
        applies_if_given=("strike_price",),
        broken=broken_limit.is_not_null(),
        detail=broken_limit,
        among=strike.str.len_bytes() > lowest_limit,
    )


@once_per_codesets
def checks(codesets: Codesets) -> tuple[Check, ...]:
    """Returns every check. A prefix, such as `rates_`, stands for a component of a multi-asset product."""
    return (
        *_date_checks(),
        *_currency_checks(""),
        *_currency_checks("rates_"),
        *_currency_checks("foreign_exchange_"),
        *_currency_checks("commodities_"),
        *_settlement_checks(),
        *_leg_checks(),
        *_credit_checks(""),
        *_credit_checks("credit_"),
        *_commodity_checks(),
        *_term_checks(),
        _strike_check(),
        *underlier_checks(codesets),
    )


def broken_rules(frame: pl.DataFrame, earlier: pl.DataFrame, codesets: Codesets) -> pl.DataFrame:
    """Returns the findings of all checks. A check keeps quiet where `earlier` findings refuse a value that it reads."""
    return run_checks(checks(codesets), frame, earlier)
