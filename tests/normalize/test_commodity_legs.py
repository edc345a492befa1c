"""The order of commodity legs, and of a multi-asset product's components."""

import pytest
from builders import (
    CONTRACT,
    TENOR,
    UPI,
    ez,
    leg,
    multi_asset,
    other_leg,
    record,
    request,
    source,
    values,
)

LEG = ("reference_rate", "reference_rate_term_value", "reference_rate_term_unit")
LEGS = (*LEG, *(f"other_leg_{name}" for name in LEG))
BASKET = {"Basket": {}}


def currencies(first, second):
    return {"NotionalCurrency": first, "OtherNotionalCurrency": second}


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


@pytest.mark.parametrize(
    "index", [{"UnderlyingInstrumentIndex": ["OTHER"]}, {"UnderlyingInstrumentIndexProp": ["1-C"]}]
)
@pytest.mark.parametrize("prefix", ["", "commodities_"])
def test_a_leg_on_an_index_keeps_its_currency_in_a_record_and_in_its_parent(migrate, query, index, prefix):
    def swap(number, *pair):
        legs = currencies(*pair) | {
            "BaseProduct": "NRGY",
            "SubProduct": "COAL",
            "OtherBaseProduct": "AGRI",
            "OtherSubProduct": "DIRY",
            "Underlying": index | {"ReferenceRate": {"ReferenceRate": [GAS], "OtherReferenceRate": [WHEAT]}},
            "ReturnorPayoutTrigger": "Total Return",
            "TransactionType": "SWAP",
            "FinalPriceType": "OTHR",
        }
        if prefix:
            component = {"UnderlyingAssetClass": {"Commodities": legs}}
            return record("Other.Swap.Non_Standard", ez(number), CONTRACT | component, DeliveryType="Cash")
        return record("Commodities.Swap.Non_Standard", ez(number), CONTRACT | legs, DeliveryType="CASH")

    result = migrate(swap(1, "USD", "EUR"), swap(2, "EUR", "USD"))
    assert result.breaks.rows() == []
    first, second = f"{prefix}notional_currency", f"{prefix}other_notional_currency"
    energy = f"if(p.base_product = 'NRGY', p.{first}, p.{second})"
    joined = "isins i JOIN crosswalk c USING (isin) JOIN upis p ON p.upi = c.upi"
    assert query(f"SELECT i.{first}, {energy} FROM {joined} ORDER BY isin") == [("USD", "USD"), ("EUR", "EUR")]
