"""The worked examples of the DSB's 2017, 2022 and 2023 rules, and the properties that they are examples of."""

import calendar
import json
import random
from datetime import date, timedelta
from decimal import Decimal

import polars as pl
import pytest
from builders import (
    CONTRACT,
    ISIN,
    OPTION,
    SWAP_TERMS,
    TENOR,
    UPI,
    ez,
    forward_isin,
    fx_legs,
    fx_pair,
    index_terms,
    leg,
    multi_asset,
    other_leg,
    record,
    request,
    source,
    swap_request,
    upi_leg,
    values,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import dsb_bulk
from dsb_bulk.derive import dsb_json
from dsb_bulk.normalize.terms import term_between
from dsb_bulk.rules.values.numbers import plain_decimal

SONIA, LIBOR = "GBP-SONIA-COMPOUND", "USD-LIBOR-BBA"
CURRENCIES = ("notional_currency", "other_notional_currency")
LEG = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
LEGS = (*LEG, *(f"other_leg_{name}" for name in LEG))
BASKET = {"Basket": {}}
TERMS = [
    ((3, "DAYS"), (3, "DAYS")),
    ((7, "DAYS"), (1, "WEEK")),
    ((12, "MNTH"), (1, "YEAR")),
    ((-14, "DAYS"), (-2, "WEEK")),
    ((18, "MNTH"), (18, "MNTH")),
    *(((0, unit), (0, "DAYS")) for unit in ("WEEK", "MNTH", "YEAR")),
]


def currencies(first, second):
    return {"NotionalCurrency": first, "OtherNotionalCurrency": second}


def test_rate_terms(check):
    result = check(
        *(request("Rates.Swap.Non_Standard", UPI, SWAP_TERMS, Underlying=upi_leg(SONIA, *term)) for term, _ in TERMS)
    )
    assert result.accepted[LEG[1:]].rows() == [expected for _, expected in TERMS]


def test_index_terms(check):
    credit = (
        {"ReturnorPayoutTrigger": "Other", "Underlying": {"UnderlyingInstrumentIndex": ["CDX.EM"]}} | index_terms(*term)
        for term, _ in TERMS
    )
    result = check(*(multi_asset(Credit=each) for each in credit))
    assert result.accepted[
        "underlying_instrument_index_term_value", "underlying_instrument_index_term_unit"
    ].rows() == [expected for _, expected in TERMS]


def test_cap_terms_and_terms_of_contract(check):
    terms = {"UnderlyingInstrumentIndexTermValue": 7, "UnderlyingInstrumentIndexTermUnit": "DAYS"}
    cap = request(
        "Rates.Option.CapFloor",
        UPI,
        source(LIBOR, "FPML") | terms,
        NotionalCurrency="USD",
        OptionType="CALL",
        DeliveryType="CASH",
    )
    result = check(cap, swap_request(TermofContractValue=24, TermofContractUnit="MNTH"))
    assert values(result, "underlying_instrument_index_term_value", "underlying_instrument_index_term_unit") == (
        1,
        "WEEK",
    )
    assert values(result, "term_of_contract_value", "term_of_contract_unit", row=1) == (2, "YEAR")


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


def test_an_equity_index_is_known_by_its_isin_where_it_has_one(check):
    names = ("KOSPI 200", "NIKKEI 225 INDEX", "MSCI EM USD")
    upis = [
        request("Equity.Option.Single_Index", UPI, OPTION, DeliveryType="CASH", Underlying=source(name, "EQIDX"))
        for name in names
    ]
    isins = [
        multi_asset(Equity={"ReturnorPayoutTrigger": "Price", "Underlying": {"UnderlyingInstrumentIndex": [name]}})
        for name in names
    ]
    accepted = check(*upis, *isins).accepted
    expected = [("KRD020020016", None), (None, "NIKKEI 225 INDEX"), (None, "MSCI EM USD")]
    assert accepted["underlying_instrument_isin", "underlying_instrument_index"].rows()[:3] == expected
    assert accepted["equity_underlying_instrument_isin", "equity_underlying_instrument_index"].rows()[3:] == expected
    assert accepted["underlier_name"].to_list()[:3] == list(names)


GAS, WHEAT = "NATURAL GAS-CHICAGO CITY-GATES-INSIDE FERC", "WHEAT FEED-NYSE Liffe"
ENERGY, GRAIN = ("NRGY", "NGAS", "GASP"), ("AGRI", "GROS", "FWHT")
COMMODITY_LEG = ("base_product", "sub_product", "additional_sub_product", "reference_rate", "underlier_characteristic")


def tree(base, sub, additional):
    return {base: {sub: {"AdditionalSubProduct": additional}}}


@pytest.mark.parametrize(
    ("pair", "first", "second", "swapped"),
    [
        pytest.param(("GBP", None), (*ENERGY, GAS), (*GRAIN, WHEAT), True, id="a"),
        pytest.param(("GBP", None), (*ENERGY, GAS), (*GRAIN, None), True, id="b"),
        pytest.param(("GBP", None), (*ENERGY, GAS), (*ENERGY, None), False, id="c1"),
        pytest.param(("GBP", None), (*ENERGY, None), (*ENERGY, GAS), True, id="c2"),
        pytest.param(("GBP", "EUR"), (*ENERGY, GAS), (*GRAIN, WHEAT), True, id="d"),
        pytest.param(("EUR", "GBP"), (*ENERGY, GAS), (*GRAIN, WHEAT), False, id="d, currencies in order"),
        pytest.param(("EUR", "AUD"), (*ENERGY, None), (*GRAIN, None), True, id="e"),
        pytest.param(("GBP", None), (*ENERGY, WHEAT), (*ENERGY, GAS), True, id="one class"),
    ],
)
def test_commodity_legs(check, pair, first, second, swapped):
    attributes = currencies(*pair) | {
        "BaseProduct": tree(*first[:3]),
        "Underlying": {"UnderlierType": source(first[3], "COMM")} if first[3] else BASKET,
        "OtherBaseProduct": tree(*second[:3]),
        "OtherUnderlying": source(second[3], "COMM", "OtherUnderlier") if second[3] else BASKET,
    }
    result = check(
        request(
            "Commodities.Swap.Non_Standard", UPI, attributes, ReturnorPayoutTrigger="Total Return", DeliveryType="CASH"
        )
    )
    legs = [(*each, "Single" if each[3] else "Basket") for each in ((second, first) if swapped else (first, second))]
    assert [values(result, *(side + name for name in COMMODITY_LEG)) for side in ("", "other_")] == legs
    assert values(result, "notional_currency") == min(filter(None, pair))
    assert values(result, "underlier_name") == " vs ".join(each[3] or "Basket" for each in legs)


def test_the_2022_examples_for_multi_asset_isins(check):
    def rates(first, one, second, other):
        legs = leg([one[0]], *one[1:]) | other_leg([other[0]], *other[1:]) | {"TermofContract": TENOR}
        return multi_asset(Rates={key: value for key, value in (currencies(first, second) | legs).items() if value})

    aud, aed = "AUD-LIBOR-BBA", "AED-EBOR-Reuters"
    commodities = {
        "NotionalCurrency": "GBP",
        "BaseProduct": tree(*ENERGY),
        "OtherBaseProduct": tree(*GRAIN),
        "Underlying": {"ReferenceRate": {"ReferenceRate": [GAS], "OtherReferenceRate": [WHEAT]}},
        "ReturnorPayoutTrigger": "Total Return",
        "TransactionType": "FUTR",
        "FinalPriceType": "ARGM",
    }
    result = check(
        rates("EUR", (aud, 3, "DAYS"), "AUD", (aed, 3, "DAYS")),
        rates("EUR", (aud, 15, "DAYS"), None, (aud, 1, "WEEK")),
        multi_asset(Foreign_Exchange=currencies("EUR", "AUD")),
        multi_asset(Commodities=commodities),
        multi_asset(Commodities=commodities | currencies("EUR", "AUD")),
    )
    assert values(result, "rates_notional_currency", "rates_reference_rate", "other_leg_reference_rate") == (
        "AUD",
        aed,
        aud,
    )
    assert values(result, *LEGS[1:3], *LEGS[4:], row=1) == (1, "WEEK", 15, "DAYS")
    assert values(result, "foreign_exchange_notional_currency", row=2) == "AUD"
    assert values(result, "base_product", "commodities_reference_rate", "other_reference_rate", row=3) == (
        "AGRI",
        WHEAT,
        GAS,
    )
    assert values(result, "commodities_notional_currency", "base_product", row=4) == ("AUD", "AGRI")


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


def test_swapping_legs_keeps_the_key(check):
    chance, requests = random.Random(1), []
    days = {"DAYS": 1, "WEEK": 7, "MNTH": 30, "YEAR": 365}
    while len(requests) < 1200:
        legs = [
            (
                chance.choice((SONIA, LIBOR, "EUR-EURIBOR")),
                chance.choice((-7, 1, 7, 12, 14, 30, 365)),
                chance.choice(list(days)),
            )
            for _ in "12"
        ]
        if legs[0][0] == legs[1][0] and legs[0][1] * days[legs[0][2]] in (legs[1][1] * days[legs[1][2]], 360, 365):
            continue
        pair, kinds = chance.sample(("EUR", "USD", "JPY", "CHF"), 2), chance.sample(("CALL", "PUTO"), 2)
        if legs[0][0] == legs[1][0] and legs[1][1] * days[legs[1][2]] in (360, 365):
            continue
        for step in (1, -1):
            one, other = legs[::step]
            swap = SWAP_TERMS | CONTRACT | TENOR | leg(*one) | other_leg(*other)
            requests += [
                request("Rates.Swap.Basis", ISIN, swap),
                request("Rates.Swap.Cross_Currency_Basis", ISIN, swap | currencies(*pair[::step])),
                request(
                    "Foreign_Exchange.Option.Vanilla_Option",
                    ISIN,
                    CONTRACT | currencies(*pair[::step]),
                    OptionType=kinds[::step][0],
                    OptionExerciseStyle="AMER",
                ),
            ]
    keys = check(*requests).accepted["product_key"].to_list()
    assert len(keys) == len(requests) and len(set(keys)) > 300
    assert all(keys[start : start + 3] == keys[start + 3 : start + 6] for start in range(0, len(keys), 6))


def test_normalizing_twice_changes_nothing(tmp_path, check):
    dsb_bulk.sample(tmp_path / "requests.records", rows=3000, faulty=0, kind="requests", seed=5)
    chance, requests = random.Random(2), []
    for line in (tmp_path / "requests.records").read_text().splitlines():
        attributes = (each := json.loads(line))["Attributes"]
        if "OtherNotionalCurrency" in attributes and chance.random() < 0.5:
            attributes |= currencies(attributes["OtherNotionalCurrency"], attributes["NotionalCurrency"])
        for key in attributes:
            attributes[key] = (
                attributes[key] * chance.choice((1, 7, 12)) if key.endswith("TermValue") else attributes[key]
            )
        requests.append(each)
    once = check(*requests).accepted.drop("file")
    twice = check(*dsb_json.requests(once)).accepted.drop("file")
    assert once.height == 3000
    assert twice.equals(once)


def esma_term(start, end):
    """The method as ESMA words it, one step at a time."""
    months = (end.year - start.year) * 12 + end.month - start.month
    if end.day == start.day:
        value, unit = (months // 12, "YEAR") if months % 12 == 0 else (months, "MNTH")
    else:
        value, unit = (
            ((end - start).days // 7, "WEEK") if end.weekday() == start.weekday() else ((end - start).days, "DAYS")
        )
    if value > 999 and unit == "DAYS":
        value, unit = round(value / 7), "WEEK"
    if value > 999 and unit == "WEEK":
        left = end.day - start.day
        if left < 0:
            before = end.replace(day=1) - timedelta(1)
            months, left = months - 1, left + calendar.monthrange(before.year, before.month)[1]
        value, unit = months + (left >= 15), "MNTH"
    return (
        {"value": int(value / 12 + 0.5), "unit": "YEAR"}
        if value > 999 and unit == "MNTH"
        else {"value": value, "unit": unit}
    )


def test_terms_from_dates_follow_the_esma_method():
    chance = random.Random(3)
    starts = [date(2000, 1, 1) + timedelta(chance.randrange(9000)) for _ in range(20_000)]
    ends = [start + timedelta(1 + int(10 ** chance.uniform(0, 5))) for start in starts]
    found = (
        pl.DataFrame({"start": starts, "end": ends}).select(term_between(pl.col("start"), pl.col("end"))).to_series()
    )
    assert found.to_list() == [esma_term(*each) for each in zip(starts, ends, strict=True)]


@settings(max_examples=40)
@given(
    st.lists(
        st.from_regex(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]{1,20})?([eE][-+]?[0-2]?[0-9])?", fullmatch=True),
        min_size=1,
        max_size=30,
    )
)
def test_decimals_keep_their_value_and_get_one_spelling(numbers):
    plain = plain_decimal(pl.Series(numbers)).to_list()
    assert [Decimal(each) for each in plain] == [Decimal(each) for each in numbers]
    assert not any("e" in each.lower() or each == "-0" or ("." in each and each.endswith(("0", "."))) for each in plain)


def test_digits_beyond_a_double_are_part_of_the_identity(check):
    line = json.dumps(record("Rates.Swap.Fixed_Fixed", ez(1), SWAP_TERMS | CONTRACT | TENOR))
    spellings = ("0.12345678901234567", "0.12345678901234568", "1.2345678901234567e-1", "0.123456789012345670")
    accepted = check(
        *(line.replace('"PriceMultiplier": 1', f'"PriceMultiplier": {each}') for each in spellings)
    ).accepted
    assert accepted["price_multiplier"].to_list() == [spellings[0], spellings[1], spellings[0], spellings[0]]
    assert accepted["product_key"].n_unique() == 2
