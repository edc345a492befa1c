"""What a row says about its underliers, held against the underliers that it names."""

import csv

import polars as pl
import pytest
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    ISIN,
    OPTION,
    OTHER_STOCK,
    STOCK,
    UPI,
    ez,
    index_terms,
    multi_asset,
    qz,
    record,
    request,
    rules,
    source,
)

import dsb_bulk

CASH = CONTRACT | {"NotionalCurrency": "USD", "DeliveryType": "CASH"}
DAX, OWN_INDEX = "DE0008469008", "11339-MLSRE"
TERMS = {
    "Credit.Swap": {"ReturnorPayoutTrigger": "Credit Default", "UnderlyingIssuerType": {"Corporate": {}}},
    "Credit.Option": OPTION,
    "Equity.Swap": {"ReturnorPayoutTrigger": "Price"},
    "Equity.Forward": {"ReturnorPayoutTrigger": "Spreadbets"},
}


def non_standard(kind, asset_type, more=None, **members):
    underlying = {f"UnderlyingInstrument{key}": each for key, each in members.items()}
    attributes = CASH | TERMS[kind] | (more or {})
    return request(f"{kind}.Non_Standard", ISIN, attributes, UnderlyingAssetType=asset_type, Underlying=underlying)


def rows_with(result, rule):
    return sorted(pl.concat([result.rejected["row", "rule"], result.warnings["row", "rule"]]).filter(rule=rule)["row"])


def test_an_asset_type_is_held_to_what_the_parents_template_allows(check):
    senior, indexed = {"DebtSeniority": "SNDB"}, index_terms()
    sound = [
        non_standard("Credit.Swap", "Single Name", senior, LEI=[ENTITY]),
        non_standard("Credit.Swap", "Other", ISIN=[BOND], LEI=[ENTITY]),
        non_standard("Credit.Option", "CDS on Index", ISIN=[ez(1)]),
        non_standard("Credit.Option", "Swaps", ISIN=[ez(1), ez(2)]),
        non_standard("Equity.Swap", "Index", ISIN=[DAX]),
        non_standard("Equity.Swap", "Single Stock", ISIN=[STOCK, STOCK]),
        non_standard("Equity.Forward", "Futures", ISIN=[STOCK, OTHER_STOCK]),
    ]
    contradictory = [
        non_standard("Credit.Swap", "Index Tranche", senior, LEI=[ENTITY]),
        non_standard("Credit.Swap", "Index", indexed, Index=["CDX.EM", "ITRAXX EUROPE"]),
        non_standard("Credit.Option", "CDS on Index", senior, ISIN=[BOND]),
        non_standard("Credit.Option", "CDS on Single Name", indexed, Index=["CDX.EM"]),
        non_standard("Equity.Swap", "Single Stock", Index=["DEUTSCHE BORSE DAX INDEX"]),
        non_standard("Equity.Forward", "Single Stock", IndexProp=[OWN_INDEX]),
        non_standard("Equity.Forward", "Index", ISIN=[DAX, STOCK]),
    ]
    contradictory.append(record("Equity.Forward.Non_Standard", ez(9), contradictory[-1]["Attributes"]))
    result = check(*sound, *contradictory)
    assert rules(result.rejected) == []
    assert rows_with(result, "underlier.asset_type") == list(range(len(sound) + 1, len(sound + contradictory) + 1))


def test_a_member_listed_twice_counts_once_unless_it_is_other(check):
    def exotic(*prices):
        terms = {"ReturnorPayoutTrigger": "Total Return", "TransactionType": "SWAP", "FinalPriceType": "OTHR"}
        underlying = {"BaseProduct": "NRGY", "Underlying": {"ReferenceRate": list(prices)}}
        return request("Commodities.Swap.Multi_Exotic_Swap", ISIN, CASH | terms | underlying)

    result = check(
        non_standard("Equity.Swap", "Basket", ISIN=[STOCK, OTHER_STOCK, STOCK]),
        non_standard("Equity.Swap", "Basket", ISIN=["OTHER", STOCK, "OTHER", STOCK]),
        non_standard("Equity.Swap", "Index", ISIN=[DAX], Index=["DEUTSCHE BORSE DAX INDEX"]),
        exotic("NATURAL GAS-NYMEX", "OTHER", "NATURAL GAS-NYMEX", "OTHER"),
    )
    assert result.accepted.select(
        pl.coalesce("underlying_instrument_isin", "reference_rate")
    ).to_series().to_list() == [
        f"{STOCK}|{OTHER_STOCK}",
        f"{STOCK}|OTHER|OTHER",
        DAX,
        "NATURAL GAS-NYMEX|OTHER|OTHER",
    ]


def on_index(identifier, kind):
    return request("Equity.Option.Single_Index", UPI, OPTION, Underlying=source(identifier, kind), DeliveryType="CASH")


def test_each_index_by_name_is_the_product_of_its_isin_or_is_flagged(shared, dsb_lists, check):
    with (shared / "real/equity-indices.tsv").open(encoding="utf-8") as file:
        indices = [row for row in csv.DictReader(file, delimiter="\t") if row["name"] not in ("N225", "OTHER")]
    result = check(*(on_index(row["name"], "EQIDX") for row in indices), codesets=dsb_lists)
    assert result.accepted["underlying_instrument_isin"].to_list() == [row["isin"] or None for row in indices]
    assert rows_with(result, "unchecked.index_isin") == [n for n, row in enumerate(indices, 1) if not row["isin"]]


def test_an_index_without_a_known_isin_is_flagged_in_a_basket_and_on_a_record(check):
    names = {"UnderlyingInstrumentIndex": ["CAC 40", "MSCI EM USD"]}
    one = {"UnderlyingInstrumentIndex": "MSCI EM USD"}
    result = check(
        multi_asset(Equity={"ReturnorPayoutTrigger": "Price", "Underlying": names}),
        record("Equity.Option.Single_Index", qz(1), OPTION, DeliveryType="CASH", Underlying=one),
        on_index("OTHER", "EQIDX"),
    )
    assert result.warnings["row", "rule", "value"].rows() == [
        (n, "unchecked.index_isin", "MSCI EM USD") for n in (1, 2)
    ]


def test_an_underliers_type_must_be_that_of_its_source(check):
    def equity(kind):
        underlier = {"UnderlierType": source(DAX, "ISIN") | {"UnderlierType": kind}}
        return multi_asset(UPI, Equity={"ReturnorPayoutTrigger": "Price", "Underlying": underlier})

    result = check(equity("Equity Identifier"), equity("Credit Index"))
    assert result.rejected["row", "attribute", "value"].rows() == [(2, "equity_underlier_type", "Credit Index")]

    table = pl.DataFrame({"Underlier Type": ["legal entity", "Fixed Income Security"]}).with_columns(
        pl.lit(ENTITY).alias("Underlier ID"),
        pl.lit("LEI").alias("Underlier ID Source"),
        debt_seniority=pl.lit("SNDB"),
        delivery_type=pl.lit("CASH"),
    )
    result = dsb_bulk.check(table, product="Credit.Swap.Total_Return_Swap", level="UPI")
    assert result.rejected["attribute", "value"].rows() == [("underlier_type", "Fixed Income Security")]
    assert "Legal Entity" in result.rejected["message"][0]
    assert result.accepted.height == 1


FORWARD = {"product": "Credit.Forward.Non_Standard", "return_or_payout_trigger": "Spreadbets", "delivery_type": "CASH"}
INSTRUMENT = {"level": "ISIN", "notional_currency": "USD", "expiry_date": "2040-06-15", "price_multiplier": "1"}
ONE, TWO = ({"underlying_instrument_isin": each} for each in (BOND, f"{BOND}|{STOCK}"))
STOCK_SWAP = {"product": "Equity.Swap.Total_Return_Swap_Single_Name", "level": "UPI", "delivery_type": "CASH"}
BASKET_SWAP = STOCK_SWAP | {"product": "Equity.Swap.Total_Return_Swap_Basket"}
GAS = {"product": "Commodities.Swap.Non_Standard", "level": "UPI", "notional_currency": "USD", "delivery_type": "CASH"}
GAS |= {"return_or_payout_trigger": "Total Return", "base_product": "INFL", "reference_rate": "NATURAL GAS-NYMEX"}
RATES = {"product": "Other.Swap.Non_Standard", "level": "UPI", "delivery_type": "Cash"}
RATES |= {"rates_notional_currency": "USD"}
PLAIN, OTHER = "Underlying Structure", "Other Underlying Structure"


@pytest.mark.parametrize(
    ("row", "header", "right", "wrong"),
    [
        (FORWARD | {"level": "UPI"} | ONE, PLAIN, "SINGLE UNDERLIER", "Basket"),
        (FORWARD | {"level": "UPI"}, PLAIN, "Basket", "Single Underlier"),
        (FORWARD | {"upi": qz(1)} | ONE, PLAIN, "Single Underlier", "Basket"),
        (FORWARD | INSTRUMENT | ONE, PLAIN, "Single Underlier", "Basket"),
        (FORWARD | INSTRUMENT | TWO, PLAIN, "Basket", "Single Underlier"),
        (STOCK_SWAP | ONE, PLAIN, "Single Underlier", "Basket"),
        (STOCK_SWAP | ONE, OTHER, None, "Basket"),
        (BASKET_SWAP, PLAIN, "Basket", "Single Underlier"),
        (GAS | {"other_base_product": "OTHR"}, OTHER, "Basket", "Single Underlier"),
        (GAS | {"other_base_product": "OTHR", "other_reference_rate": "OTHER"}, OTHER, "Single Underlier", "Basket"),
        (RATES, "Rates Underlying Structure", "Basket", "Single Underlier"),
        (RATES | {"Rates Underlying Structure": "Basket"}, "Other Leg Underlying Structure", "Basket", "Bucket"),
    ],
)
def test_an_underlying_structure_must_agree_with_its_row(row, header, right, wrong):
    result = dsb_bulk.check(pl.DataFrame([row | {header: right}, row | {header: wrong}]))
    assert header not in result.accepted.columns
    assert {*result.rejected["row"], *result.warnings["row"]} == {result.accepted["row"][0] + 1}
