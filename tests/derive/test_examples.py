"""The worked examples of the DSB's product definitions."""

from builders import (
    BOND,
    ENTITY,
    STOCK,
    UPI,
    index_terms,
    leg,
    multi_asset,
    other_leg,
    request,
    source,
    values,
)

SENIOR = {"DebtSeniority": "SNDB"}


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
