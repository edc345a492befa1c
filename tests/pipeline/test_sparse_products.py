"""Products that leave out what most of their kind have, from the DSB's public tracker."""

from builders import (
    CONTRACT,
    ISIN,
    PAIR,
    TENOR,
    ez,
    leg,
    record,
    request,
    values,
)


def test_an_option_without_type_and_style_has_an_x(check):
    attributes = (
        PAIR | CONTRACT | {"UnderlyingAssetType": "Other", "ValuationMethodorTrigger": "Other", "DeliveryType": "CASH"}
    )
    assert (
        values(check(record("Foreign_Exchange.Option.Non_Standard", ez(1), attributes)), "classification_type")
        == "HFMXMC"
    )


def test_two_currencies_and_one_rate_in_a_multi_asset_swap(check):
    rates = {"NotionalCurrency": "USD", "OtherNotionalCurrency": "EUR", "TermofContract": TENOR} | leg(["USD-SOFR"])
    result = check(
        request("Other.Swap.Non_Standard", ISIN, CONTRACT, DeliveryType="Cash", UnderlyingAssetClass={"Rates": rates})
    )
    assert values(result, "rates_notional_currency", "rates_other_notional_currency", "rates_reference_rate") == (
        "EUR",
        "USD",
        "USD-SOFR",
    )
