"""The order of currencies and rate legs, on the specification's examples."""

from datetime import date

import pytest
from builders import (
    CONTRACT,
    ISIN,
    SWAP_TERMS,
    TENOR,
    UPI,
    ez,
    forward_isin,
    fx_legs,
    fx_pair,
    leg,
    other_leg,
    request,
    source,
    upi_leg,
    values,
)

SONIA, LIBOR = "GBP-SONIA-COMPOUND", "USD-LIBOR-BBA"
CURRENCIES = ("notional_currency", "other_notional_currency")
LEG = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
LEGS = (*LEG, *(f"other_leg_{name}" for name in LEG))
BASKET = {"Basket": {}}


def currencies(first, second):
    return {"NotionalCurrency": first, "OtherNotionalCurrency": second}


@pytest.mark.parametrize("use_case", ["Fixed_Fixed", "Fixed_Float", "Fixed_Float_NDS", "Zero_Coupon", "Inflation_Swap"])
def test_cross_currency_swaps_sort_their_currencies_and_keep_their_rate(check, use_case):
    rate = {"Fixed_Fixed": None, "Inflation_Swap": "UK-RPI"}.get(use_case, LIBOR)
    attributes = SWAP_TERMS | (upi_leg(rate) if rate else {})
    result = check(
        *(
            request(f"Rates.Swap.Cross_Currency_{use_case}", UPI, attributes | currencies(*pair))
            for pair in (("EUR", "USD"), ("USD", "EUR"))
        )
    )
    assert result.accepted[*CURRENCIES, "reference_rate"].rows() == [("EUR", "USD", rate)] * 2


def test_cross_currency_legs_move_with_their_currencies(check):
    orders = [("GBP", (SONIA, 3), "USD", (LIBOR, 6)), ("USD", (LIBOR, 6), "GBP", (SONIA, 3))]
    requests = [
        request(f"Rates.Swap.{name}", UPI, SWAP_TERMS | currencies(first, second) | legs)
        for first, one, second, other in orders
        for name, legs in {
            "Cross_Currency_Basis": upi_leg(*one) | upi_leg(*other, side="OtherLeg"),
            "Non_Standard": {"Underlying": upi_leg(*one), "OtherLegUnderlying": upi_leg(*other, side="OtherLeg")},
        }.items()
    ]
    assert (
        check(*requests).accepted[*CURRENCIES, *LEGS].rows() == [("GBP", "USD", SONIA, 3, "MNTH", LIBOR, 6, "MNTH")] * 4
    )


NO_LEG = (None, None, None)


@pytest.mark.parametrize(
    ("pair", "first", "second", "expected"),
    [
        (("USD", "GBP"), (LIBOR, 6), None, ("Basket", "Single", *NO_LEG, LIBOR, 6, "MNTH")),
        (("GBP", None), (LIBOR, 3), (SONIA, 6), ("Single", "Single", SONIA, 6, "MNTH", LIBOR, 3, "MNTH")),
        (("GBP", None), (SONIA, 3), None, ("Single", "Basket", SONIA, 3, "MNTH", *NO_LEG)),
        (("GBP", None), None, (SONIA, 3), ("Single", "Basket", SONIA, 3, "MNTH", *NO_LEG)),
        (("GBP", None), None, None, ("Basket", "Basket", *NO_LEG, *NO_LEG)),
        (
            ("GBP", None),
            (SONIA, 15, "DAYS"),
            (SONIA, 1, "WEEK"),
            ("Single", "Single", SONIA, 1, "WEEK", SONIA, 15, "DAYS"),
        ),
        (
            ("GBP", None),
            (SONIA, 1, "MONTH"),
            (SONIA, 30, "DAYS"),
            ("Single", "Single", SONIA, 1, "MNTH", SONIA, 30, "DAYS"),
        ),
    ],
)
def test_non_standard_legs(check, pair, first, second, expected):
    legs = {
        "Underlying": upi_leg(*first) if first else BASKET,
        "OtherLegUnderlying": upi_leg(*second, side="OtherLeg") if second else BASKET,
    }
    result = check(request("Rates.Swap.Non_Standard", UPI, SWAP_TERMS | currencies(*pair) | legs))
    assert values(result, "underlier_characteristic", "other_leg_underlier_characteristic", *LEGS) == expected


def test_basis_swaps(check):
    cases = [
        ((SONIA, 3, "MNTH"), (LIBOR, 6, "MNTH"), False),
        ((LIBOR, 6, "MNTH"), (SONIA, 3, "MNTH"), True),
        ((SONIA, 15, "DAYS"), (SONIA, 1, "WEEK"), True),
        ((SONIA, 1, "MNTH"), (SONIA, 30, "DAYS"), False),
        ((SONIA, 30, "DAYS"), (SONIA, 1, "MNTH"), False),
        (("USD-SIFMA Municipal Swap Index", 9, "MNTH"), (LIBOR, 3, "MNTH"), True),
    ]
    result = check(
        *(
            request("Rates.Swap.Basis", UPI, SWAP_TERMS | upi_leg(*one) | upi_leg(*other, side="OtherLeg"))
            for one, other, _ in cases
        )
    )
    assert result.accepted[LEGS].rows() == [
        (*other, *one) if swapped else (*one, *other) for one, other, swapped in cases
    ]


def test_the_2017_examples_for_isins(check):
    dated = TENOR | {"ExpiryDate": "20211231", "NotionalSchedule": "C - Constant"}
    sifma, pound = ("USD-SIFMA Municipal Swap Index", 9), ("GBP-LIBOR-BBA", 3)
    cfd = {"SettlementCurrency": "USD"}
    pairs = [
        (
            "Rates.Swap.Basis",
            dated | {"NotionalCurrency": "USD"},
            leg(LIBOR) | other_leg(*sifma),
            leg(*sifma) | other_leg(LIBOR),
        ),
        (
            "Rates.Swap.Cross_Currency_Basis",
            dated,
            currencies("GBP", "USD") | leg(*pound) | other_leg(LIBOR),
            currencies("USD", "GBP") | leg(LIBOR) | other_leg(*pound),
        ),
        ("Rates.Swap.Cross_Currency_Fixed_Fixed", dated, currencies("EUR", "USD"), currencies("USD", "EUR")),
        ("Foreign_Exchange.Forward.Contract_for_Difference", cfd, currencies("GBP", "USD"), currencies("USD", "GBP")),
    ]
    result = check(*(request(name, ISIN, common | each) for name, common, *orders in pairs for each in orders))
    keys = result.accepted["product_key"].to_list()
    assert keys[0::2] == keys[1::2]
    assert result.accepted["notional_currency", "reference_rate"].rows()[1::2] == [
        ("USD", LIBOR),
        ("GBP", pound[0]),
        ("EUR", None),
        ("GBP", None),
    ]
    assert values(result, "expiry_date", row=6) == date(9999, 12, 31)


def test_an_inflation_leg_stays_first_unless_both_are_inflation(check):
    others = (
        {"OtherLegUnderlierType": source(rate, "FPML", "OtherLegUnderlier")} for rate in ("AED-EBOR-Reuters", "CAD-CPI")
    )
    term = {"OtherLegReferenceRateTermValue": 1, "OtherLegReferenceRateTermUnit": "YEAR"}
    result = check(
        *(request("Rates.Swap.Inflation_Basis", UPI, SWAP_TERMS | upi_leg("UK-RPI") | term | each) for each in others)
    )
    assert result.accepted["reference_rate", "short_name"].rows() == [
        ("UK-RPI", "NA/Swap Infl Idx Flt EUR"),
        ("CAD-CPI", "NA/Swap Infl Idx EUR"),
    ]


def test_fx_pairs_and_the_call_put_flip(check):
    cases = [
        ("EUR", "GBP", "PUTO", "PUTO"),
        ("GBP", "EUR", "PUTO", "CALL"),
        ("GBP", "EUR", "CALL", "PUTO"),
        ("GBP", "EUR", "OPTL", "OPTL"),
    ]
    options = [
        request(
            "Foreign_Exchange.Option.Vanilla_Option",
            UPI,
            fx_pair(*pair),
            OptionType=kind,
            OptionExerciseStyle="EURO",
            DeliveryType="PHYS",
        )
        for *pair, kind, _ in cases
    ]
    forwards = [
        request("Foreign_Exchange.Forward.Forward", UPI, fx_pair(*pair), DeliveryType="PHYS")
        for *pair, _, _ in cases[:2]
    ]
    found = check(*options, *forwards).accepted[*CURRENCIES, "option_type"].rows()
    assert found == [("EUR", "GBP", kind) for kind in (*(each[3] for each in cases), None, None)]


def test_the_near_leg_of_an_fx_swap_expires_first(check):
    forwards = (
        forward_isin(1, "2041-01-01"),
        forward_isin(2, "2040-01-01"),
        forward_isin(3, "2041-01-01", PriceMultiplier=2),
    )
    swaps = [
        request("Foreign_Exchange.Swap.FX_Swap", ISIN, fx_legs(ez(near), ez(far)))
        for near, far in ((1, 2), (2, 1), (3, 1))
    ]
    accepted = check(*swaps, *forwards).accepted
    assert accepted["instrument_isin_near_leg", "instrument_isin_far_leg"].rows()[:3] == [
        (ez(2), ez(1)),
        (ez(2), ez(1)),
        (ez(1), ez(3)),
    ]
    assert accepted["product_key"][0] == accepted["product_key"][1]
    assert accepted["full_name", "short_name"].row(0) == (
        "Foreign_Exchange Swap EUR USD 20410101",
        "NA/Swaps EUR USD 20410101",
    )


def test_equal_legs_are_not_ordered(check):
    """Legs of equal length are left as given, so their two orders are two products."""
    orders = (
        leg(SONIA, 1, "MNTH") | other_leg(SONIA, 30, "DAYS"),
        leg(SONIA, 30, "DAYS") | other_leg(SONIA, 1, "MNTH"),
    )
    assert (
        check(*(request("Rates.Swap.Basis", ISIN, SWAP_TERMS | CONTRACT | TENOR | each) for each in orders))
        .accepted["product_key"]
        .n_unique()
        == 2
    )
