"""Every rule fires, alone, on a row that has that one fault."""

import json

import polars as pl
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
    TENOR,
    UPI,
    ez,
    forward_isin,
    fx_legs,
    index_terms,
    leg,
    multi_asset,
    other_leg,
    qz,
    record,
    request,
    source,
    swap_isin,
    swap_request,
    swap_upi,
    with_check,
)

import dsb_bulk
from dsb_bulk.rules.registry import products

NO_TENOR = dict.fromkeys(TENOR)
OFFSHORE = {"NotionalCurrency": "CNY", "OtherNotionalCurrency": "CNY", "SettlementCurrency": "USD"}
COAL = {"NRGY": {"COAL": {}}}
TRADE = {
    "NotionalCurrency": "USD",
    "TransactionType": "SWAP",
    "FinalPriceType": "OTHR",
    "ReturnorPayoutTrigger": "Total Return",
}
SENIOR = {"DebtSeniority": "SNDB"}
RATES_OPTION = SWAPTION | {"UnderlyingAssetType": "Other"}
STOCK_SWAP = {"UnderlyingAssetType": "Single Stock", "ReturnorPayoutTrigger": "Price", "DeliveryType": "CASH"}


def stock_option(identifier, kind="ISIN"):
    return request("Equity.Option.Single_Name", UPI, OPTION | source(identifier, kind), DeliveryType="CASH")


def index_option(identifier, kind):
    return request("Equity.Option.Single_Index", UPI, OPTION, Underlying=source(identifier, kind), DeliveryType="CASH")


def credit(more=None, **members):
    underlying = {f"UnderlyingInstrument{kind}": each for kind, each in members.items()}
    return multi_asset(Credit={"ReturnorPayoutTrigger": "Other", "Underlying": underlying} | (more or {}))


def commodities(prices, **more):
    return multi_asset(Commodities=TRADE | {"BaseProduct": COAL, "Underlying": {"ReferenceRate": prices}} | more)


def non_standard_upi(kind, attributes, **underlying):
    return record(f"{kind}.Non_Standard", qz(5), attributes, Underlying=underlying)


def swaption(underlier):
    return request("Rates.Option.Swaption", UPI, SWAPTION | source(underlier, "UPI"))


def fx_swap(near, far):
    return request("Foreign_Exchange.Swap.FX_Swap", ISIN, fx_legs(ez(near), ez(far)))


def raw(document, old, new):
    return json.dumps(document).replace(old, new)


#: The store has these, and the reference tables below.
STORED = (
    swap_upi(1, status="Deleted"),
    swap_upi(3, version=9, CallStyle="BERM"),
    record("Rates.Forward.FRA_Index", qz(2), leg("USD-SOFR"), NotionalCurrency="USD", DeliveryType="CASH"),
    forward_isin(1, "2040-01-01"),
    forward_isin(2, "2041-01-01", OtherNotionalCurrency="JPY"),
)
TABLES = {
    "proprietary-indices": "code,asset_class\n1-EQ,Equity\n1-CR,Credit\n1-ANY,Other\n",
    "permitted-sources": "source\nSEDOL\n",
}

REJECTED = [
    ("json.malformed", '{"Header": }', "not a JSON record"),
    (
        "row.repeated_field",
        raw(swap_request(), '"PriceMultiplier": 1', '"PriceMultiplier": 1, "PriceMultiplier": 2'),
        "PriceMultiplier is given twice",
    ),
    ("template.product", request("Rates.Swap.Fixed_Flot", ISIN), "Rates.Swap.Fixed_Flot is not a DSB product"),
    ("template.required", swap_request(ReferenceRateTermUnit=None), "Must have property ReferenceRateTermUnit"),
    (
        "template.required",
        multi_asset(Foreign_Exchange=PAIR | {"PlaceofSettlement": "Spain"}),
        "Must have property SettlementCurrency",
    ),
    (
        "template.required",
        request("Other.Swap.Non_Standard", ISIN, CONTRACT, DeliveryType="Cash"),
        "UnderlyingAssetClass",
    ),
    ("template.unexpected", swap_request(Book="A"), "Book is not part"),
    ("template.type", swap_request(ReferenceRateTermValue="3M"), "Value must be of type integer."),
    ("template.type", swap_request(ReferenceRateTermValue=3.5), "Value must be of type integer."),
    ("template.one_of", swap_request(EffectiveDate="2030-01-01"), "instance failed to match exactly one schema"),
    (
        "template.forbidden",
        request(
            "Credit.Swap.Index",
            UPI,
            SENIOR | {"UnderlyingIssuerType": "Corporate", "DeliveryType": "CASH"},
            Underlying=source("CDX.EM", "CRIDX") | index_terms(),
        ),
        "must be left out",
    ),
    ("template.empty", multi_asset(), "UnderlyingAssetClass must hold"),
    ("template.unique", credit(ISIN=[BOND, BOND]), "twice"),
    ("template.enum", swap_request(NotionalCurrency="EUX"), "not found in enum"),
    (
        "template.enum",
        swap_request(**NO_TENOR, EffectiveDate="2030-01-01", ExpiryDateAdjusted=True),
        "not found in enum",
    ),
    (
        "template.enum",
        swap_request(**NO_TENOR, EffectiveDate="2030-01-01", TenorCalculationMethod="ISDA"),
        "not found in enum",
    ),
    ("template.enum", request("Rates.Swap.Inflation_Swap", ISIN, swap_request()["Attributes"]), "inflation rates"),
    ("template.pattern", swaption("QZ123"), "Value must match the pattern ^QZ([0-9BCDFGHJ-NPQ-TVWXZ]){10}$."),
    ("template.pattern", credit(SENIOR, LEI=["ABC"]), "Value must match the pattern ^(OTHER|[A-Z0-9]{18}[0-9]{2})$."),
    (
        "template.pattern",
        credit(SENIOR, ISIN=[ez(1)]),
        "Value must match the pattern ^(?!(EZ|QZ))[A-Z]{2}[A-Z0-9]{9}[0-9]$.",
    ),
    ("template.range", swap_request(ReferenceRateTermValue=1000), "Value must be at most 999."),
    ("template.range", swap_request(ReferenceRateTermValue=-1000), "Value must be at least -999."),
    ("template.range", swap_request(ReferenceRateTermValue=0), "Value can't be 0."),
    ("template.range", credit(index_terms(series=-1), Index=["CDX.EM"]), "Value must be at least 0."),
    ("template.range", swap_request(PriceMultiplier=0), "greater than 0"),
    ("value.text", index_option("A|B", "PROP"), "control character"),
    ("number.size", swap_request(PriceMultiplier=10**17), "10^17"),
    ("number.digits", swap_request(PriceMultiplier=1e-50), "digits"),
    ("date.invalid", swap_request(ExpiryDate="2041-02-29"), "Not a real date"),
    ("date.invalid", swap_isin(5, at="yesterday"), "Not a real date"),
    ("date.range", swap_request(ExpiryDate="1969-12-31"), "1970 and 9999"),
    ("identifier.format", raw(swap_isin(5), ez(5), STOCK), "Not a well-formed ISIN"),
    ("identifier.check_digit", raw(swap_isin(5), ez(5), "EZH4NLN52983"), "check character"),
    ("identifier.check_digit", swap_isin(5, parent="QZSM3PBSVLT1"), "check character of this UPI"),
    ("isin.format", stock_option(ez(1)), "Value must match the pattern"),
    ("isin.check_digit", stock_option("GB0008706129"), "Error: ISIN/s must be valid."),
    ("isin.prefix", stock_option(with_check("ZZ000870612")), "Error: ISIN/s must be valid."),
    ("lei.checksum", credit(SENIOR, LEI=["2138002DRBYIABQXHO36"]), "checksum"),
    ("upi.check_digit", swaption("QZXBMR5NL326"), "check character"),
    (
        "underlier.proprietary_index",
        index_option("1-CR", "PROP"),
        "Error: Given Index/ices must be an existing and valid Equity or Multi-Asset Index",
    ),
    (
        "underlier.no_mapping",
        stock_option("B0000000", "SEDOL"),
        "No Primary ID mapping is available for the input Alternative Underlier ID [B0000000]",
    ),
    (
        "underlier.no_permission",
        stock_option("037833100", "CUSIP"),
        "No permissions to use CUSIP as an input Underlier ID Source",
    ),
    (
        "underlier.missing",
        multi_asset(
            UPI,
            Commodities={
                "NotionalCurrency": "USD",
                "BaseProduct": COAL,
                "ReturnorPayoutTrigger": "Total Return",
                "Underlying": {},
            },
        ),
        "names no underlier",
    ),
    ("underlier.not_understood", swaption(qz(3)), "is not understood"),
    ("underlier.not_found", swaption(qz(9)), "Error: Underlier ID [UPI] not found"),
    ("underlier.wrong_product", swaption(qz(1)), "Error: Underlier ID [UPI] must be a valid and existing Rates Swap"),
    ("underlier.wrong_product", swaption(qz(2)), "must be a valid and existing Rates Swap"),
    (
        "underlier.wrong_product",
        request("Credit.Option.Index_Swaption", UPI, OPTION | source(qz(2), "UPI"), DeliveryType="CASH"),
        "existing Credit Swap",
    ),
    (
        "underlier.wrong_product",
        request("Commodities.Option.Swaption", UPI, OPTION | source(qz(2), "UPI"), DeliveryType="CASH"),
        "existing Commodities Swap",
    ),
    (
        "currency.identical",
        request("Foreign_Exchange.Forward.Forward", ISIN, PAIR | CONTRACT, NotionalCurrency="USD"),
        "Error: Notional Currency and Other Notional Currency cannot be identical.",
    ),
    ("currency.identical", multi_asset(Foreign_Exchange=OFFSHORE), "cannot be identical"),
    (
        "settlement.hong_kong",
        multi_asset(Foreign_Exchange=OFFSHORE | {"PlaceofSettlement": "China"}),
        "Error: Place of Settlement must be Hong Kong for CNY/CNY request",
    ),
    (
        "settlement.cash",
        multi_asset(delivery="Physical", Foreign_Exchange=PAIR | {"SettlementCurrency": "USD"}),
        "Error: Delivery Type must be Cash",
    ),
    (
        "delivery.cash_only",
        request("Foreign_Exchange.Forward.NDF", ISIN, PAIR | CONTRACT, SettlementCurrency="USD", DeliveryType="PHYS"),
        "cash settled",
    ),
    (
        "legs.identical",
        multi_asset(
            Rates={"NotionalCurrency": "USD", "TermofContract": TENOR}
            | leg(["USD-SOFR"], 7, "DAYS")
            | other_leg(["USD-SOFR"], 1, "WEEK")
        ),
        "with Term Value and Unit cannot be identical",
    ),
    ("tenor.order", swap_request(**NO_TENOR, EffectiveDate="2040-06-15"), "after Effective Date"),
    ("tenor.too_long", swap_request(**NO_TENOR, EffectiveDate="1000-06-15"), "999 years"),
    ("fx_swap.same_leg", fx_swap(1, 1), "different ISINs"),
    ("fx_swap.legs", fx_swap(1, 2), "one currency pair"),
    (
        "credit.index_terms",
        credit({key: value for key, value in index_terms().items() if "Series" not in key}, Index=["CDX.EM"]),
        "Must have property UnderlyingCreditIndexSeries",
    ),
    (
        "credit.index_terms_unused",
        credit(SENIOR | index_terms(), ISIN=[BOND]),
        "requires at least one Underlying Instrument Index",
    ),
    (
        "credit.series_zero",
        credit(index_terms(series=0), Index=["CDX.EM"]),
        "can only be zero if there are more than 1",
    ),
    (
        "credit.seniority",
        credit(ISIN=[BOND]),
        "must be one of (SNDB, MZZD, SBOD, JUND) if Underlying Instrument ISIN/LEI is selected",
    ),
    (
        "credit.seniority",
        credit(SENIOR | index_terms(), Index=["CDX.EM"]),
        "can't be one of (SNDB, MZZD, SBOD, JUND) if Underlying Instrument Index is selected",
    ),
    (
        "credit.seniority",
        credit(SENIOR, ISIN=["DE0001848083"], LEI=["549300BZXZ66F6DTIF20"]),
        "if multiple Underlying Instruments are selected",
    ),
    (
        "commodity.other_base_product",
        commodities({"ReferenceRate": ["OTHER"], "OtherReferenceRate": ["OTHER"]}),
        "Other Base Product is required",
    ),
    (
        "commodity.other_reference_rate",
        commodities({"ReferenceRate": ["OTHER"]}, OtherBaseProduct=COAL),
        "Other Reference Rate is required",
    ),
    (
        "commodity.basis_underlier",
        request(
            "Commodities.Swap.Non_Standard",
            UPI,
            {
                "NotionalCurrency": "USD",
                "BaseProduct": COAL,
                "OtherBaseProduct": COAL,
                "OtherUnderlying": {"Basket": {}},
            },
            Underlying={"UnderlierType": source("OTHER", "COIDX")},
            ReturnorPayoutTrigger="Total Return",
            DeliveryType="CASH",
        ),
        "is only supported if Underlier Type selected is Commodity Ref Price",
    ),
]
WARNED = [
    ("codeset.unlisted", index_option("NO SUCH INDEX", "EQIDX"), "equity indices, which is incomplete"),
    ("codeset.unlisted", swap_upi(5, NotionalCurrency="EUX"), "list of currencies"),
    ("template.unexpected", swap_upi(5, Book="A"), "Book is not part"),
    (
        "lei.checksum",
        record(
            "Credit.Swap.Corporate", qz(5), SENIOR, Underlying={"InstrumentLEI": ENTITY[:-1] + "1"}, DeliveryType="CASH"
        ),
        "checksum",
    ),
    (
        "commodity.class",
        record(
            "Commodities.Swap.Swap",
            qz(5),
            {"BaseProduct": "NRGY", "SubProduct": "GROS", "ReferenceRate": "OTHER"},
            ReturnorPayoutTrigger="Total Return",
            DeliveryType="CASH",
        ),
        "commodity tree",
    ),
    ("unchecked.index_isin", index_option("MSCI EM USD", "EQIDX"), "No ISIN is known"),
    (
        "term.incomplete",
        non_standard_upi("Rates.Option", RATES_OPTION, UnderlierCharacteristic="Basket", ReferenceRateTermValue=3),
        "Must have property ReferenceRateTermUnit",
    ),
    (
        "underlier.structure",
        non_standard_upi("Equity.Swap", STOCK_SWAP, UnderlierCharacteristic="Basket", UnderlyingInstrumentISIN=STOCK),
        "Basket, but the row names 1",
    ),
    (
        "underlier.asset_type",
        non_standard_upi(
            "Equity.Swap", STOCK_SWAP, UnderlierCharacteristic="Single", UnderlyingInstrumentIndex="OTHER"
        ),
        "Single Stock stands for one security",
    ),
    (
        "strike.digits",
        request(
            "Equity.Option.Single_Name",
            ISIN,
            SWAPTION | CONTRACT | {"UnderlyingInstrumentISIN": STOCK},
            StrikePriceType={"StrikePriceType": "Yield", "StrikePrice": 0.1 + 0.2},
        ),
        "at most 11 digits, 10 of them after the point",
    ),
    ("record.not_understood", swap_isin(6, version="9", CallStyle="BERM"), "CallStyle is new"),
    ("record.version", swap_isin(5, version="9M1"), "9M1 is unknown"),
    (
        "record.not_normalized",
        record(
            "Rates.Swap.Cross_Currency_Fixed_Fixed",
            qz(5),
            SWAP_TERMS,
            NotionalCurrency="USD",
            OtherNotionalCurrency="EUR",
        ),
        "expected EUR",
    ),
    ("derived.differs", swap_upi(5, derived={"ClassificationType": "SRCCSC"}), "We derive SRCCSP"),
]
#: Rules that need a table, another command, or no store. Each has a test of its own below.
OTHERS = {
    "row.ragged",
    "template.conflict",
    "column.near_miss",
    "row.not_a_record",
    "row.not_a_request",
    "issue.incomplete",
    "unchecked.underlier",
    "unchecked.proprietary_index",
}


@pytest.fixture(scope="module")
def verdicts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rules")
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
    rows = [each for _, each, _ in REJECTED + WARNED] + [index_option(code, "PROP") for code in ("1-EQ", "1-ANY")]
    for name, each in (("stored", STORED), ("rows", rows)):
        (folder / name).write_text("".join((row if isinstance(row, str) else json.dumps(row)) + "\n" for row in each))
    dsb_bulk.load(folder / "stored", store=folder / "store.duckdb")
    return dsb_bulk.check(folder / "rows", store=folder / "store.duckdb", codesets=folder)


@pytest.mark.parametrize("number", range(len(REJECTED + WARNED)), ids=[each[0] for each in REJECTED + WARNED])
def test_the_rule_fires_alone(verdicts, number):
    rule, _, message = (REJECTED + WARNED)[number]
    rejected = number < len(REJECTED)
    found = (verdicts.rejected if rejected else verdicts.warnings).filter(row=number + 1)
    assert set(found["rule"]) == {rule}
    assert found.height == 1 or rule == "record.not_normalized"
    assert message in found["message"][0]
    assert (number + 1 in verdicts.accepted["row"]) is not rejected


def test_a_listed_proprietary_index_passes(verdicts):
    assert verdicts.accepted["underlying_instrument_index_prop"].drop_nulls().to_list() == ["1-EQ", "1-ANY"]
    assert verdicts.warnings["row"].max() == len(REJECTED + WARNED)


def test_rules_that_need_a_table_another_command_or_no_store(tmp_path, check, migrate, issue):
    table = tmp_path / "table.csv"
    table.write_text(
        "Product,Level,NotionalCurrency,NotionalSchedule,DeliveryType,Notional Curency 2\nRates.Swap.Fixed_Fixed,UPI\n"
    )
    young = request(
        "Equity.Swap.Total_Return_Swap_Single_Index",
        UPI,
        Underlying=source("MSCI EM USD", "EQIDX"),
        DeliveryType="CASH",
    )
    two_classes = {"base_product": "NRGY", "sub_product": "DIRY"}
    results = [
        dsb_bulk.check(table),
        dsb_bulk.check(pl.DataFrame(two_classes), product="Commodities.Swap.Swap", level="UPI"),
        check(swaption(qz(1)), index_option("1-EQ", "PROP")),
        migrate(swap_request()),
        issue(swap_upi(1), young),
    ]
    assert {rule for each in results for frame in (each.rejected, each.warnings) for rule in frame["rule"]} == OTHERS


def test_every_rule_about_products_fires_in_this_file():
    assert {rule.id for rule in products.RULES} - {rule for rule, _, _ in REJECTED + WARNED} - OTHERS == set()
