"""Underlier names, CFI codes and product keys."""

import pytest
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    ISIN,
    OPTION,
    PAIR,
    STOCK,
    SWAP_TERMS,
    SWAPTION,
    UPI,
    fx_pair,
    index_terms,
    leg,
    multi_asset,
    other_leg,
    qz,
    record,
    request,
    source,
    swap_upi,
    upi_leg,
    values,
)

from dsb_bulk.catalog import cfi

SENIOR = {"DebtSeniority": "SNDB"}


@pytest.fixture
def lists(tmp_path):
    folder = tmp_path / "lists"
    folder.mkdir()
    (folder / "isin-names.csv").write_text(f"isin,name\n{STOCK},LLOYDS ORD\n{BOND},\n")
    (folder / "lei-names.csv").write_text(
        f'"LEI","Entity.LegalName","Entity.LegalName.xmllang"\n"{ENTITY}","ACME, INC.","en"\n'
    )
    (folder / "alternative-identifiers.csv").write_text(
        "source,code,isin\nRIC,DEHVB2KF=,DE000HVB2KF7\nSEDOL,0870612," + STOCK + "\n"
    )
    return folder


def credit_non_standard(underlying, issuer="Corporate", specification="StandardEuropeanCorporate", **more):
    attributes = {
        "Underlying": {"UnderlyingAssetType": underlying},
        "UnderlyingIssuerType": {issuer: {"ContractSpecification": specification}},
    }
    return request(
        "Credit.Swap.Non_Standard",
        UPI,
        attributes | {"ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"},
        **more,
    )


def test_underlier_names(check, lists):
    def equity(underlier):
        return request("Equity.Option.Single_Name", UPI, OPTION | underlier, DeliveryType="CASH")

    def loan(underlier):
        return request(
            "Credit.Swap.Loan", UPI, SENIOR, Underlying=underlier, UnderlyingIssuerType="Corporate", DeliveryType="CASH"
        )

    def index(underlier):
        return request("Equity.Option.Single_Index", UPI, OPTION, Underlying=underlier, DeliveryType="CASH")

    euribor, estr = "EUR-EURIBOR-Reuters", "EUR-EuroSTR-COMPOUND"
    exotic = {"BaseProduct": "METL", "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    basis = SWAP_TERMS | leg(euribor) | other_leg(estr)
    cases = [
        (f"{euribor} vs {estr}", record("Rates.Swap.Basis", qz(1), basis)),
        ("NA/Swap Flt Flt EUR", request("Rates.Option.Swaption", UPI, SWAPTION | source(qz(1), "UPI"))),
        (estr, request("Rates.Swap.Fixed_Float", UPI, SWAP_TERMS | upi_leg(estr))),
        ("N/A", request("Rates.Swap.Fixed_Fixed", UPI, SWAP_TERMS)),
        ("GBP USD", request("Foreign_Exchange.Forward.Forward", UPI, fx_pair("USD", "GBP"), DeliveryType="PHYS")),
        ("LLOYDS ORD", equity(source(STOCK, "ISIN"))),
        ("LLOYDS ORD", equity(source("0870612", "SEDOL"))),
        ("No name available", loan(source(BOND, "ISIN"))),
        ("No name obtainable", equity(source("US677520XZ65", "ISIN"))),
        ("ACME, INC.", loan(source(ENTITY, "LEI"))),
        ("No name obtainable", loan(source("G5GSEF7VJP5I7OUK5573", "LEI"))),
        ("ITRAXX EUROPE", credit_non_standard({"Index": source("ITRAXX EUROPE", "CRIDX") | index_terms()})),
        ("FTSE 100 INDEX", index(source("GB0001383545", "ISIN"))),
        ("34810-JPCFNAMR", index(source("34810-JPCFNAMR", "PROP"))),
        ("Basket", request("Commodities.Swap.Multi_Exotic_Swap", UPI, exotic)),
        ("OTHER", request("Commodities.Swap.Single_Index", UPI, exotic, Underlying=source("OTHER", "COIDX"))),
    ]
    result = check(*(each for _, each in cases), codesets=lists)
    assert result.accepted["underlier_name"].to_list() == [name for name, _ in cases]
    assert values(result, "underlier_characteristic", row=14) == "Basket"


def test_multi_asset_underlier_names(check):
    legs = {
        "NotionalCurrency": "EUR",
        "Underlying": upi_leg("EUR-EURIBOR-Reuters"),
        "OtherLegUnderlying": {"Basket": {}},
    }
    equity = {"ReturnorPayoutTrigger": "Price", "Underlying": {"Basket": {}}}
    result = check(multi_asset(UPI, Rates=legs, Equity=equity, Foreign_Exchange=fx_pair("USD", "GBP")))
    names = (
        "rates_underlier_name",
        "equity_underlier_name",
        "foreign_exchange_underlier_name",
        "credit_underlier_name",
    )
    assert values(result, *names, "short_name") == (
        "EUR-EURIBOR-Reuters vs Basket",
        "Basket",
        "GBP USD",
        None,
        "NA/Swaps Oth Nstd",
    )


def test_an_alternative_identifier_gives_the_key_of_its_isin(check, lists):
    sources = source("DEHVB2KF=", "RIC"), source("DE000HVB2KF7", "ISIN")
    accepted = check(
        *(request("Rates.Option.Debt_Option", UPI, SWAPTION | each) for each in sources), codesets=lists
    ).accepted
    assert accepted["underlying_instrument_isin"].to_list() == ["DE000HVB2KF7"] * 2
    assert accepted["product_key"].n_unique() == 1


def test_a_swaption_takes_its_asset_type_from_its_swap_and_guesses_none(check):
    swaps = swap_upi(1, "Rates.Swap.Fixed_Float_OIS"), swap_upi(2, "Rates.Swap.Fixed_Float_Zero_Coupon")
    result = check(
        *(request("Rates.Option.Swaption", UPI, SWAPTION | source(qz(number), "UPI")) for number in (1, 2, 3)), *swaps
    )
    expected = [("HRHAVP", "NA/O Call Epn OIS EUR"), ("HRMAVP", "NA/O Call Epn Oth EUR"), (None, None)]
    assert result.accepted["classification_type", "short_name"].rows()[:3] == expected


def test_the_undefined_product_is_its_cfi_code(check):
    swap = {
        "UnderlyingAssetType": "Index",
        "ReturnorPayoutTrigger": "Other",
        "UnderlyingIssuerType": "Corporate",
        "DeliveryType": "Auction",
    }
    result = check(request("Other.Other.Undefined", UPI, Category={"Swaps": {"Credit": swap}}))
    assert values(result, "classification_type", "short_name") == ("SCIMCA", "NA/Cr Sw Idx Oth Corp Au")


def test_the_product_key_is_fixed_text(check):
    """Stores are joined on it, so it must never change."""
    result = check(request("Foreign_Exchange.Forward.Forward", ISIN, PAIR | CONTRACT))
    assert values(result, "product_key") == (
        "Foreign_Exchange.Forward.Forward.InstRefDataReporting | delivery_type=PHYS | expiry_date=2040-06-15 | "
        "notional_currency=EUR | other_notional_currency=USD | price_multiplier=1"
    )


def test_decoding_a_cfi_code():
    assert [meaning for _, _, meaning in cfi.decode("SRCCSP")] == [
        "Swaps",
        "Rates",
        "Fixed - Floating",
        "Constant",
        "Single Currency",
        "Physical",
    ]
