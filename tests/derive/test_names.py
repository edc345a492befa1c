"""Derived fields, as the DSB's documents give them."""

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


def test_the_2021_non_standard_credit_swap(check):
    result = check(
        credit_non_standard({"Index": source("ABX.HE.A", "MRKT") | index_terms(7, "DAYS", 3, 5)}),
        credit_non_standard({"IndexTranche": source("11339-MLSRUHT1", "PROP")}, DeliveryType="OPTL"),
        credit_non_standard(
            {"SingleName": source(ENTITY, "LEI") | SENIOR},
            "Sovereign",
            "StandardWesternEuropeanSovereign",
            ReturnorPayoutTrigger="Credit Default",
        ),
        credit_non_standard(
            {"Other": source(BOND, "ISIN") | {"DebtSeniority": "JUND"}},
            "Local",
            "StandardUSMunicipalRevenue",
            DeliveryType="PHYS",
        ),
        credit_non_standard("Basket", ReturnorPayoutTrigger="Other"),
    )
    assert result.accepted[
        "classification_type", "short_name", "underlier_characteristic", "cfi_delivery_type"
    ].rows() == [
        ("SCITCC", "NA/CDS Corp Idx", "Single", "Cash"),
        ("SCVTCA", "NA/CDS Corp Idx Tra", "Single", "Auction"),
        ("SCUCSC", "NA/CDS Sov SN Sr", "Single", "Cash"),
        ("SCMTLP", "NA/CDS Mun Oth Jr", "Single", "Physical"),
        ("SCBMCC", "NA/CDS Corp Basket", "Basket", "Cash"),
    ]
    terms = result.accepted[
        "underlying_instrument_index_term_value",
        "underlying_instrument_index_term_unit",
        "underlying_credit_index_series",
    ]
    assert terms.rows()[:2] == [(1, "WEEK", 3), (0, "DAYS", 0)]


def test_each_asset_type_and_issuer_has_its_own_sources_and_specifications(check):
    result = check(
        credit_non_standard({"SingleName": source("CDX.EM", "CRIDX") | SENIOR}),
        credit_non_standard({"Index": source(BOND, "ISIN") | index_terms()}),
        credit_non_standard("Basket", "Sovereign"),
    )
    assert result.rejected["row", "rule", "value"].rows() == [
        (1, "template.enum", "CRIDX"),
        (2, "template.enum", "ISIN"),
        (3, "template.enum", "StandardEuropeanCorporate"),
    ]


def test_the_2021_total_return_swap(check):
    underliers = (
        source("CDX.NA.HY", "MRKT") | index_terms(12, "MNTH", 5, 10),
        source("58354-NMCDMOVV", "PROP"),
        source("TH3871A33400", "ISIN") | SENIOR,
        source("G5GSEF7VJP5I7OUK5573", "LEI") | SENIOR | {"UnderlierType": "Legal Entity"},
    )
    result = check(
        *(request("Credit.Swap.Total_Return_Swap", UPI, Underlying=each, DeliveryType="CASH") for each in underliers)
    )
    index, name = ("SCITCC", "NA/CDS Corp Idx", "Index"), ("SCUTCC", "NA/CDS Corp SN", "Single Name")
    assert result.accepted["classification_type", "short_name", "underlying_asset_type"].rows() == [
        index,
        index,
        name,
        name,
    ]
    assert values(
        result, "underlying_instrument_index_term_value", "return_or_payout_trigger", "underlying_issuer_type"
    ) == (1, "Total Return", "Corporate")


def test_the_2022_multi_asset_swap(check):
    emissions = {"ENVR": {"EMIS": {"AdditionalSubProduct": "EUAE"}}}
    pair = {"NotionalCurrency": "AUD", "OtherNotionalCurrency": "EUR"}
    one_day = {"TermofContract": {"TermofContractValue": 1, "TermofContractUnit": "DAYS"}}
    everything = multi_asset(
        delivery="Physical",
        Rates=pair | one_day | leg(["AUD-CPI", "AUD-BBSW"]) | other_leg(["USD-LIBOR-LIBO", "USD-SOFR"]),
        Foreign_Exchange=pair,
        Credit={"ReturnorPayoutTrigger": "Credit Default", **index_terms(7, "DAYS", 3, 5)}
        | {
            "Underlying": {
                "UnderlyingInstrumentISIN": [BOND],
                "UnderlyingInstrumentLEI": [ENTITY, "549300BZXZ66F6DTIF20"],
                "UnderlyingInstrumentIndex": ["ABX.HE.A"],
            }
        },
        Equity={
            "ReturnorPayoutTrigger": "Price",
            "Underlying": {"UnderlyingInstrumentISIN": [STOCK], "UnderlyingInstrumentIndex": ["MSCI EM USD"]},
        },
        Commodities=pair
        | {"ReturnorPayoutTrigger": "Total Return", "BaseProduct": emissions, "OtherBaseProduct": emissions}
        | {"TransactionType": "FUTR", "FinalPriceType": "ARGM"}
        | {
            "Underlying": {
                "ReferenceRate": {"ReferenceRate": ["LEAD-LME CASH"], "OtherReferenceRate": ["ALUMINUM-COMEX"]}
            }
        },
    )
    everything["Attributes"]["ExpiryDate"] = "2021-08-27"
    offshore = {
        "NotionalCurrency": "CNY",
        "OtherNotionalCurrency": "CNY",
        "SettlementCurrency": "USD",
        "PlaceofSettlement": "Hong Kong",
    }
    by_date = {"NotionalCurrency": "USD", "TermofContract": {"EffectiveDate": "2030-06-15"}} | leg(["USD-LIBOR-BBA"])
    result = check(everything, multi_asset(Foreign_Exchange=offshore), multi_asset(Rates=by_date))
    assert values(result, "classification_type", "short_name", "full_name") == (
        "SMMXXP",
        "NA/Swaps Oth Nstd Mlt Mlt 20210827",
        "Other Swap Non_Standard 1 DAYS Multiple ISINs Multiple LEIs Multiple Indices "
        "ENVR EUAE ENVR EUAE Multiple Currencies 20210827",
    )
    iso = ("iso_underlying_instrument_index", "iso_reference_rate", "iso_other_leg_reference_rate", "iso_delivery_type")
    assert values(result, *iso, "commodity_derivative_indicator") == (*["Multiple Indices"] * 3, "PHYS", "FALSE")
    assert values(result, "short_name", "iso_place_of_settlement", *iso, row=1) == (
        "NA/Swaps Oth Nstd CNY CNY 20400615",
        "HK",
        None,
        None,
        None,
        "CASH",
    )
    assert values(result, "full_name", row=2) == "Other Swap Non_Standard 10 YEAR LIBO USD 20400615"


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
