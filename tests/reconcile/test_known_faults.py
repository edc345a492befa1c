"""What has really gone wrong in the DSB's data, from its public tracker."""

import json

import pytest
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    FORWARD,
    ISIN,
    OPTION,
    OTHER_STOCK,
    PAIR,
    STOCK,
    SWAP_TERMS,
    TENOR,
    UPI,
    breaks,
    ez,
    fx_legs,
    index_terms,
    leg,
    other_leg,
    parents,
    qz,
    record,
    request,
    rules,
    source,
    swap_isin,
    swap_request,
    swaption_isin,
    values,
    with_check,
)

import dsb_bulk

IN_EUROS = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
PRICE = {"ReturnorPayoutTrigger": "Price"}
SINGLE_NAME = "Equity.Swap.Price_Return_Basic_Performance_Single_Name"
TRADE = {"TransactionType": "OTHR", "FinalPriceType": "OTHR", "SubProduct": "", "AdditionalSubProduct": ""}


def basket(number, *members, **more):
    product = "Equity.Swap.Price_Return_Basic_Performance_Basket"
    return record(product, ez(number), IN_EUROS | PRICE, Underlying={"UnderlyingInstrumentISIN": list(members)}, **more)


def test_a_parent_without_its_index_terms_is_a_mismatch(migrate):
    common = {
        "UnderlyingAssetType": "Index",
        "ReturnorPayoutTrigger": "Total Return",
        "UnderlyingIssuerType": "Corporate",
        "DeliveryType": "CASH",
    }
    result = migrate(
        record("Credit.Swap.Non_Standard", qz(1), common, Underlying={"UnderlyingInstrumentIndex": "ITRAXX EUROPE"}),
        record(
            "Credit.Swap.Non_Standard",
            ez(1),
            IN_EUROS | common | index_terms(),
            Underlying={"UnderlyingInstrumentIndex": ["ITRAXX EUROPE"]},
            parent=qz(1),
        ),
    )
    assert parents(result) == {ez(1): (qz(1), "dsb", "mismatch")}
    assert [each[3:] for each in breaks(result)] == [
        ("underlying_credit_index_series", "38", None),
        ("underlying_credit_index_version", "1", None),
        ("underlying_instrument_index_term_unit", "YEAR", None),
        ("underlying_instrument_index_term_value", "5", None),
    ]


def test_one_isin_in_both_layouts_is_one_record(migrate, query):
    old = swap_isin(1, version=2)
    old["ISIN"]["Parent"] = ""
    assert migrate(old, swap_isin(1, version="2M1", status="Deprecated", at="2024-02-01T00:00:00")).warnings.is_empty()
    assert query("SELECT template_version, status FROM isins") == [("2M1", "Deprecated")]
    assert query("SELECT count(*), count(DISTINCT product_key) FROM history WHERE level <> 'UPI'") == [(2, 1)]


def test_an_underlier_as_array_or_string_gives_one_parent(migrate):
    result = migrate(
        record(SINGLE_NAME, ez(1), IN_EUROS | PRICE, UnderlyingInstrumentISIN=[STOCK], version=1),
        record(SINGLE_NAME, ez(2), IN_EUROS | PRICE, UnderlyingInstrumentISIN=STOCK, version="1M1", PriceMultiplier=2),
    )
    assert parents(result)[ez(1)] == parents(result)[ez(2)]


def test_an_option_without_type_and_style_has_an_x(check):
    attributes = (
        PAIR | CONTRACT | {"UnderlyingAssetType": "Other", "ValuationMethodorTrigger": "Other", "DeliveryType": "CASH"}
    )
    assert (
        values(check(record("Foreign_Exchange.Option.Non_Standard", ez(1), attributes)), "classification_type")
        == "HFMXMC"
    )


def test_non_deliverable_swaps_before_and_after_the_rename(migrate, query):
    product, settled = "Foreign_Exchange.Swap.Non_Deliverable_FX_Swap", PAIR | {"SettlementCurrency": "USD"}
    derived = settled | {"ExpiryDate": "2040-06-15"}
    result = migrate(
        record(product, qz(1), settled, DeliveryType="OPTL", version=1),
        record(product, qz(2), settled, DeliveryType="CASH", version="1M2"),
        record(product, ez(1), fx_legs(ez(11), ez(12), "OPTL"), version="1M1", parent=qz(1), derived=derived),
        record(product, ez(2), fx_legs(ez(11), ez(12), "CASH"), version="1M2", parent=qz(2), derived=derived),
        record(product, ez(3), fx_legs(ez(11), ez(13), "OPTL"), version="1M1", parent=qz(2), derived=derived),
    )
    assert parents(result) == {ez(isin): (qz(upi), "dsb", "confirmed") for isin, upi in ((1, 1), (2, 2), (3, 2))}
    assert breaks(result) == []
    assert query("SELECT classification_type FROM isins UNION SELECT classification_type FROM upis") == [("SFCXXN",)]


def test_a_cds_without_contract_specification_has_a_parent_without_one(migrate, query):
    common = {"Underlying": {"InstrumentLEI": ENTITY}, "DebtSeniority": "SNDB", "DeliveryType": "CASH"}
    result = migrate(
        record("Credit.Swap.Corporate", qz(1), common, ContractSpecification="StandardEuropeanCorporate"),
        record("Credit.Swap.Corporate", ez(1), IN_EUROS | common, version=1),
    )
    upi, *rest = parents(result)[ez(1)]
    assert rest == ["local", "provisional"]
    assert query(f"SELECT contract_specification FROM upis WHERE upi = '{upi}'") == [(None,)]
    assert result.cannot_request["upi", "reason"].rows() == [(upi, "contract_specification is missing")]


def test_all_baskets_have_one_parent(migrate, query):
    result = migrate(basket(1, STOCK, OTHER_STOCK), basket(2, BOND, "DE0008469008"), basket(3, "OTHER", "OTHER"))
    assert len(set(parents(result).values())) == 1
    assert query(f"SELECT underlying_instrument_isin, full_name FROM isins WHERE isin = '{ez(3)}'") == [
        ("OTHER|OTHER", "Equity Swap Price_Return_Basic_Performance_Basket Multiple ISINs EUR 20400615")
    ]


def test_total_return_stays_in_price_return_records_only(check):
    attributes = IN_EUROS | {"ReturnorPayoutTrigger": "Total Return", "UnderlyingInstrumentISIN": STOCK}
    result = check(record(SINGLE_NAME, ez(1), attributes), request(SINGLE_NAME, ISIN, attributes))
    assert result.rejected["row", "rule"].rows() == [(2, "template.enum")]


@pytest.mark.parametrize("stated", [{"version": 1, "UnderlyingAssetType": "Fixed - Floating"}, {}])
def test_a_swaptions_parent_follows_its_swap_not_its_requester(migrate, query, stated):
    result = migrate(
        swap_isin(1, "Rates.Swap.Fixed_Float_OIS"),
        swaption_isin(2, ez(1), derived={"ClassificationType": "HRCAVP"}, **stated),
    )
    assert query("SELECT classification_type FROM upis WHERE use_case = 'Swaption'") == [("HRHAVP",)]
    assert query("SELECT classification_type FROM isins WHERE use_case = 'Swaption'") == [("HRCAVP",)]
    assert (rules(result.warnings), breaks(result)) == (["derived.differs"], [])


def test_a_swaption_on_a_bond_is_unresolved(migrate):
    result = migrate(swaption_isin(1, BOND, version=1, UnderlyingAssetType="Other"))
    assert parents(result) == {ez(1): (None, None, "unresolved")}
    assert f"{BOND} is not an OTC ISIN" in result.crosswalk["reason"].item()


def test_an_old_iso_rate_name_is_at_most_a_warning(migrate):
    result = migrate(
        swap_isin(1, ReferenceRate="USD-SOFR-COMPOUND", derived={"ISOReferenceRate": "SOFR-COMPOUND"}),
        swap_isin(2, ReferenceRate="DKK-DESTR", derived={"ISOReferenceRate": "DKK-DESTR"}),
    )
    assert (rules(result.rejected), rules(result.warnings), breaks(result)) == ([], ["derived.differs"] * 2, [])


def test_crossed_iso_rates_are_a_break(migrate):
    attributes = SWAP_TERMS | CONTRACT | TENOR | leg("EUR-EURIBOR-Reuters") | other_leg("USD-LIBOR-BBA")
    result = migrate(
        record(
            "Rates.Swap.Basis",
            ez(1),
            attributes,
            derived={"ISOReferenceRate": "LIBO", "ISOOtherLegReferenceRate": "EURI"},
        )
    )
    assert ("derived_field", ez(1), None, "iso_reference_rate", "EURI", "LIBO") in breaks(result)


def test_an_unnormalized_negative_term_makes_a_duplicate(migrate):
    same = {"ExpiryDate": "2040-06-15"}
    result = migrate(
        swap_isin(1, **same, **leg("USD-SOFR", -7, "DAYS")), swap_isin(2, **same, **leg("USD-SOFR", -1, "WEEK"))
    )
    assert breaks(result) == [
        ("duplicate_product", ez(2), ez(1), None, None, None),
        ("not_normalized", ez(1), None, "reference_rate_term_unit", "WEEK", "DAYS"),
        ("not_normalized", ez(1), None, "reference_rate_term_value", "-1", "-7"),
    ]


def test_a_rewritten_name_wins_and_history_keeps_both(migrate, query):
    names = [
        f"Equity Swap Price_Return_Basic_Performance_Basket {each} EUR 20400615" for each in (STOCK, "Multiple ISINs")
    ]
    migrate(basket(1, STOCK, OTHER_STOCK, status="Expired", derived={"FullName": names[0]}))
    result = migrate(
        basket(1, STOCK, OTHER_STOCK, status="Expired", derived={"FullName": names[1]}, at="2024-02-01T00:00:00")
    )
    assert query("SELECT full_name, status FROM isins") == [(names[1], "Expired")]
    assert query("SELECT full_name FROM history WHERE level <> 'UPI' ORDER BY run") == [(name,) for name in names]
    assert breaks(result) == []


def test_the_wrong_letter_of_an_exotic_commodity_forward(migrate):
    attributes = (
        IN_EUROS
        | TRADE
        | {
            "BaseProduct": "MCEX",
            "ReferenceRate": "OTHER",
            "ReturnorPayoutTrigger": "Forward price of underlying instrument",
        }
    )
    result = migrate(record("Commodities.Forward.Forward", ez(1), attributes, derived={"ClassificationType": "JTQXFC"}))
    assert breaks(result) == [("derived_field", ez(1), None, "classification_type", "JTMXFC", "JTQXFC")]


def test_a_deleted_duplicate_is_no_break_and_is_never_returned(migrate, issue):
    same = {"ExpiryDate": "2040-06-15"}
    assert breaks(migrate(swap_isin(1, status="Deleted", **same), swap_isin(2, **same))) == []
    assert values(issue(swap_request()), "identifier", "origin") == (ez(2), "dsb")
    later = {"at": "2024-03-01T00:00:00", **same}
    result = migrate(swap_isin(1, status="Updated", **later), swap_isin(2, status="Deleted", **later))
    assert (breaks(result), parents(result)[ez(1)][2], parents(result)[ez(2)][2]) == ([], "provisional", "deleted")
    assert values(issue(swap_request()), "identifier") == ez(1)


def test_a_record_on_a_withdrawn_index_isin_is_accepted(check):
    result = check(
        record(
            "Equity.Option.Single_Index",
            qz(1),
            OPTION,
            DeliveryType="CASH",
            Underlying={"UnderlyingInstrumentISIN": "XC0009692440"},
        )
    )
    assert (result.accepted.height, result.warnings.height) == (1, 0)


def test_a_trailing_comma_makes_another_price_and_survives_csv(jsonl, tmp_path):
    prices = ["DAIRY - MILK - NZX", "DAIRY - MILK - NZX,"]
    common = {"BaseProduct": {"AGRI": {"DIRY": {}}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    first = dsb_bulk.check(
        jsonl(*(request("Commodities.Swap.Swap", UPI, common | source(each, "COMM")) for each in prices)),
        out=tmp_path,
        format="csv",
    )
    again = dsb_bulk.check(tmp_path / "accepted.csv").accepted
    assert again["reference_rate"].to_list() == prices
    assert again["product_key"].equals(first.accepted["product_key"]) and again["product_key"].n_unique() == 2


def test_an_unassigned_prefix_rejects_a_request_and_warns_on_a_record(check):
    attributes = IN_EUROS | PRICE | {"UnderlyingInstrumentISIN": with_check("ZZ000870612")}
    result = check(request(SINGLE_NAME, ISIN, attributes), record(SINGLE_NAME, ez(1), attributes))
    assert (result.rejected["row", "rule"].rows(), result.warnings["row", "rule"].rows()) == (
        [(1, "isin.prefix")],
        [(2, "isin.prefix")],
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


@pytest.mark.parametrize("step", [1, -1])
def test_the_cfi_array_comes_with_the_later_file(migrate, store, step):
    plain = swap_isin(1, derived={"ClassificationType": "SRCCSP"})
    extended = swap_isin(1, derived={"ClassificationType": "SRCCSP", "CFI": [{"Version": "2021", "Value": "SRCCSP"}]})
    for each, name in [(plain, "Rates-20250101.records"), (extended, "Rates-20250601.records")][::step]:
        assert breaks(migrate(each, name=name)) == []
    assert json.loads(dsb_bulk.export(store, format="jsonl", level="ISIN").item()) == extended


def test_a_2026_commodity_price_is_checked_against_the_current_list(shared, dsb_lists, check):
    current, stale = (
        set(json.loads((shared / f"dsb/codesets/{each}CommoditiesReferenceRate.json").read_bytes())["enum"])
        for each in ("", "Fpml")
    )
    common = {"BaseProduct": {"OTHR": {}}, "ReturnorPayoutTrigger": "Total Return", "DeliveryType": "CASH"}
    result = check(
        *(
            request("Commodities.Swap.Swap", UPI, common | source(each, "COMM"))
            for each in (min(current - stale), "NO SUCH PRICE")
        ),
        codesets=dsb_lists,
    )
    assert (result.rejected["row"].to_list(), result.warnings.height) == ([2], 0)


def test_retired_currencies_are_accepted(check):
    retired = ["ANG", "BYR", "CUC", "HRK", "MRO", "SLL", "STD", "VEF", "ZWL", "BGN"]
    result = check(*(request(FORWARD, ISIN, PAIR | CONTRACT, NotionalCurrency=each) for each in retired))
    assert (result.accepted.height, result.warnings.height) == (10, 0)
