"""Every form that the DSB's documents describe reaches the key of today's form."""

import json

import pytest
from builders import CONTRACT, ISIN, OPTION, STOCK, SWAP_TERMS, UPI, fx_pair, index_terms, request, source, swap_request

INDEX = request(
    "Credit.Swap.Index",
    UPI,
    Underlying=source("CDX.EM", "CRIDX") | index_terms(),
    UnderlyingIssuerType="Corporate",
    DeliveryType="CASH",
)
CROSS = request("Rates.Swap.Cross_Currency_Fixed_Fixed", UPI, SWAP_TERMS, OtherNotionalCurrency="USD")
NDS = request("Foreign_Exchange.Swap.Non_Deliverable_FX_Swap", UPI, fx_pair("EUR", "USD"), DeliveryType="CASH")
BASKET = request("Rates.Swap.Non_Standard", UPI, SWAP_TERMS, Underlying={"Basket": {}})
STOCK_SWAP = request(
    "Equity.Swap.Total_Return_Swap_Single_Name", ISIN, CONTRACT, NotionalCurrency="GBP", UnderlyingInstrumentISIN=STOCK
)
DAX = request("Equity.Option.Single_Index", UPI, OPTION, DeliveryType="CASH", Underlying=source("DE0008469008", "ISIN"))
INDICES = request(
    "Credit.Swap.Non_Standard",
    ISIN,
    CONTRACT
    | index_terms()
    | {"NotionalCurrency": "EUR", "UnderlyingAssetType": "Index", "ReturnorPayoutTrigger": "Other"},
    Underlying={"UnderlyingInstrumentIndex": ["CDX.EM"]},
    UnderlyingIssuerType={"Corporate": {}},
    DeliveryType="CASH",
)


@pytest.mark.parametrize(
    ("today", "new", "old"),
    [
        (INDEX, '"CRIDX"', '"MRKT"'),
        (INDEX, '"DeliveryType"', '"DebtSeniority": "N/A", "DeliveryType"'),
        (INDEX, '"UnderlierID":', '"UnderlierType": "Credit Index", "UnderlierID":'),
        (INDEX, '"UnderlierID":', '"Underlier Type": "Credit Index", "UnderlierID":'),
        (swap_request(), '"UseCase"', '"Product"'),
        (swap_request(), '"ReferenceRate"', '"First Leg Reference Rate"'),
        (swap_request(), '"ReferenceRateTerm', '"FirstLegReferenceRateTerm'),
        (swap_request(), '"Constant"', '"C - Constant"'),
        (swap_request(), "2040-06-15", "20400615"),
        (swap_request(), '"MNTH"', '"MONTH"'),
        (swap_request(), ', "PriceMultiplier": 1', ""),
        (swap_request(), '"DeliveryType": "PHYS", ', ""),
        (CROSS, "Cross_Currency_Fixed", "Cross.Currency.Fixed"),
        (BASKET, "Non_Standard", "Non_Standard_Swap"),
        (NDS, "Non_Deliverable_FX_Swap", "FX_Swap_NDS"),
        (STOCK_SWAP, f'"{STOCK}"', f'["{STOCK}"]'),
        (
            DAX,
            '"DE0008469008", "UnderlierIDSource": "ISIN"',
            '"DEUTSCHE BORSE DAX INDEX", "UnderlierIDSource": "EQIDX"',
        ),
        (INDICES, '"DeliveryType"', '"DebtSeniority": "", "DeliveryType"'),
        (INDICES, '"DeliveryType"', '"DebtSeniority": "n/a", "DeliveryType"'),
    ],
)
def test_an_old_spelling_gives_the_same_key(check, today, new, old):
    line = json.dumps(today)
    assert new in line
    result = check(line, line.replace(new, old))
    assert result.rejected["rule", "message"].rows() == []
    assert result.accepted["product_key"].n_unique() == 1
