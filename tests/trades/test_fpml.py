"""The product of an FpML trade."""

import gzip
import random
from contextlib import nullcontext
from copy import deepcopy
from io import BytesIO

import polars as pl
import pytest
from lxml import etree
from trades.fpml_documents import (
    CONFIRMATION,
    FIXED,
    cap,
    digital,
    document,
    exchange,
    floating,
    fx_option,
    inflation,
    leg,
    notional,
    period,
    swap,
    swaption,
    tag,
    trade,
)

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS
from dsb_bulk.readers.sources import Input, Source
from dsb_bulk.trades import fpml
from dsb_bulk.trades.fpml.overnight import is_overnight

DOLLARS = notional(currency="USD")
OVERNIGHT = leg(floating("EUR-EuroSTR-COMPOUND", None))
ONE_AMOUNT = tag("knownAmountSchedule", tag("initialValue", 5), tag("currency", "EUR"))
FX_LINKED = tag("fxLinkedNotionalSchedule/varyingNotionalCurrency", "USD")
IN_DOLLARS = tag("settlementCurrency", "USD")
NON_DELIVERABLE = tag("nonDeliverableSettlement", IN_DOLLARS)
NON_DELIVERABLE_LEG = leg(more=tag("settlementProvision", IN_DOLLARS, "<nonDeliverableSettlement/>"))
BOND = tag("additionalTerms/bondReference")


def read_files(*texts, ois_templates=True):
    sources = [
        Source(f"{number}.xml", lambda text=text: nullcontext(BytesIO(text.encode())), len(text))
        for number, text in enumerate(texts, 1)
    ]
    return pl.concat(fpml.read_trades(sources, ois_templates=ois_templates))


def read(product, **options):
    row = read_files(document(trade(product)), **options).row(0, named=True)
    return {name: value for name, value in row.items() if value is not None and name not in ("file", "row", "trade_id")}


def fx_swap(near="", far="", far_pair=("USD", "EUR")):
    return tag("fxSwap", exchange(more=near, element="nearLeg"), exchange(*far_pair, more=far, element="farLeg"))


def test_the_term_is_the_rates_own_and_not_how_often_a_leg_pays():
    assert read(swap()) == {
        "product": "Rates.Swap.Fixed_Float",
        "notional_currency": "EUR",
        "reference_rate": "EUR-EURIBOR",
        "reference_rate_term_value": "6",
        "reference_rate_term_unit": "MNTH",
        "notional_schedule": "Constant",
        "delivery_type": "PHYS",
    }


READ = [
    (swap(second=leg()), "Fixed_Fixed", {}),
    (swap(leg(floating(tenor="1W"))), "Basis", {"reference_rate_term_unit": "WEEK"}),
    (swap(leg(floating()), OVERNIGHT), "Basis_OIS", {"other_leg_reference_rate_term_value": None}),
    (swap(second=OVERNIGHT), "Fixed_Float_OIS", {"reference_rate_term_value": None}),
    (swap(leg(size=DOLLARS), leg()), "Cross_Currency_Fixed_Fixed", {}),
    (swap(leg(size=DOLLARS), OVERNIGHT), "Cross_Currency_Fixed_Float", {"other_notional_currency": "USD"}),
    (swap(leg(floating("USD-SOFR"), FX_LINKED)), "Cross_Currency_Basis", {"notional_schedule": None}),
    (swap(NON_DELIVERABLE_LEG), "Fixed_Float", {"delivery_type": "CASH"}),
    (swap(leg(pays="1T")), "Fixed_Float", {}),
    (swap(leg(pays="1T", amount=ONE_AMOUNT)), "Fixed_Float_Zero_Coupon", {"notional_schedule": "Constant"}),
    (swap(leg(pays="1T", amount=ONE_AMOUNT), leg(floating(), DOLLARS)), "Cross_Currency_Zero_Coupon", {}),
    (swap(more=tag("earlyTerminationProvision/optionalEarlyTermination/europeanExercise")), "Fixed_Float", {}),
    (swap(second=leg(inflation()), more=BOND), "Inflation_Fixed_Float_YoY", {"reference_rate": "UK-RPI"}),
    (swap(leg(pays="10Y"), leg(inflation(), pays="1T")), "Inflation_Fixed_Float_Zero_Coupon", {}),
    (swap(leg(floating()), leg(inflation())), "Inflation_Basis", {"reference_rate": "UK-RPI"}),
    (swap(leg(inflation()), leg(inflation("UK-HICP"))), "Inflation_Basis_YoY", {}),
    (swap(second=leg(inflation(), DOLLARS)), "Cross_Currency_Inflation_Swap", {}),
    (tag("fra", tag("notional/currency", "CHF"), tag("floatingRateIndex", "X")), "FRA_Index", {"delivery_type": None}),
    (cap("cap"), "CapFloor", {"option_type": "CALL", "reference_rate_term_value": "6", "delivery_type": None}),
    (cap("floor"), "CapFloor", {"option_type": "PUTO"}),
    (cap("cap").replace("floatingRateCalc", "inflationRateCalc"), "Inflation_CapFloor", {}),
    (swaption(), "Swaption", {"option_type": "CALL", "underlying_product": "Rates.Swap.Fixed_Float"}),
    (swaption(buyer="them"), "Swaption", {"option_type": "PUTO", "delivery_type": "PHYS"}),
    (
        swaption(more="<bermudaExercise/><cashSettlement/>" + tag("swaptionStraddle", "1")),
        "Swaption",
        {"option_type": "OPTL", "option_exercise_style": "BERM", "delivery_type": "CASH"}
        | {"underlying_delivery_type": "PHYS"},
    ),
    (exchange(), "Forward", {"delivery_type": "PHYS"}),
    (exchange(value_date="2029-01-18Z", more=tag("exchangeRate/forwardPoints", "0.001")), "Forward", {}),
    (exchange("KRW", value_date="2029-01-15", more=NON_DELIVERABLE), "NDF", {"settlement_currency": "USD"}),
    (exchange("CNH"), "Non_Standard", {"notional_currency": "CNY", "place_of_settlement": "Hong Kong"}),
    (fx_swap(), "FX_Swap", {"delivery_type": "PHYS"}),
    (fx_swap(NON_DELIVERABLE, NON_DELIVERABLE), "Non_Deliverable_FX_Swap", {"settlement_currency": "USD"}),
    (fx_option(), "Vanilla_Option", {"notional_currency": "USD", "option_type": "CALL"}),
    (fx_option(more=tag("cashSettlement", IN_DOLLARS)), "NDO", {"valuation_method_or_trigger": "Vanilla"}),
    (fx_option(more=tag("features/barrier")), "Barrier_Option", {"settlement_currency": None}),
    (digital(), "Digital_Option", {"notional_currency": "USD", "option_type": "CALL"}),
    (
        digital(condition="Below", basis="Currency1PerCurrency2"),
        "Digital_Option",
        {"notional_currency": "JPY", "option_type": "PUTO"},
    ),
    (digital("touch"), "Digital_Option", {"valuation_method_or_trigger": "Digital Barrier", "option_type": None}),
]


@pytest.mark.parametrize(("product", "use_case", "attributes"), READ, ids=[case[1] for case in READ])
def test_products(product, use_case, attributes):
    row = read(product)
    assert row["product"].endswith(f".{use_case}")
    assert row["product"] in {each.name for each in PRODUCTS}
    assert {name: row.get(name) for name in attributes} == attributes
    assert "needs" not in row


def stepping_by(step):
    return notional(more=tag("notionalStepParameters/notionalStepAmount", step))


@pytest.mark.parametrize(
    ("first", "second", "schedule"),
    [
        (notional(100, "100.00"), notional(), "Constant"),
        (notional(100, 100, 90), stepping_by(-10), "Amortizing"),
        (notional(9, 10), stepping_by(10), "Accreting"),
        (notional(100, 90, 95), notional(100, 90, 95), "Custom"),
        (notional(100, 90), notional(), "Custom"),
    ],
    ids=lambda text: text[-12:],
)
def test_notional_schedules(first, second, schedule):
    assert read(swap(leg(FIXED, first), leg(floating(), second)))["notional_schedule"] == schedule


def test_the_firm_says_whether_an_overnight_swap_takes_an_ois_template():
    overnight = swap(second=OVERNIGHT)
    assert read(overnight, ois_templates=False)["product"] == "Rates.Swap.Fixed_Float"
    assert read(swaption(overnight), ois_templates=None)["needs"] == ["underlying_product"]
    unsettled = read(overnight, ois_templates=None)
    assert "product" not in unsettled
    assert "ois_templates" in unsettled["incomplete"]
    assert read(swap(), ois_templates=None)["product"] == "Rates.Swap.Fixed_Float"


def test_overnight_rates():
    overnight = ["USD-SOFR", "GBP-SONIA Compounded Index", "SEK-STIBOR-OIS Compound", "USD-Federal Funds-H.15"]
    term = ["USD-SOFR CME Term", "GBP-SONIA ICE Swap Rate", "EUR-EONIA-OIS-10:00-ICAP", "SEK-STIBOR", "SGD-SOR"]
    assert [is_overnight(name) for name in overnight + term] == [True] * 4 + [False] * 5


@pytest.mark.parametrize(
    ("product", "needs"),
    [
        (swap(second=leg(floating(tenor="1T"))), "reference_rate_term_unit"),
        (swap(second=leg(floating(tenor="sixM"))), "reference_rate_term_value"),
        (
            floating(more=period("indexTenor", "3M") + tag("notional/currency", "EUR"), element="fra"),
            "reference_rate_term_value",
        ),
        (swap(leg(size=notional(100, "9O"))), "notional_schedule"),
        (swap(leg(size=FX_LINKED), leg(floating(), notional(2, 1))), "notional_schedule"),
        (swap(leg(more=tag("settlementProvision", IN_DOLLARS))), "delivery_type"),
        (swap(second=leg(floating("USD-SOFR Average 30D"))), "product"),
        (swap(second=leg(floating("INR-MIBOR", "1D"))), "product"),
        (swap(leg(pays="1T", amount=ONE_AMOUNT), OVERNIGHT), "product"),
        (swap(second=leg(inflation(), pays="6M")), "product"),
        (swap(leg(pays="1T"), leg(inflation(), pays="1T"), BOND), "product"),
        (swaption(buyer="a broker"), "option_type"),
        (swaption(more="<europeanExercise/>" + tag("optionType", "Receiver")), "option_type"),
        (exchange(value_date="2029-01-17"), "product"),
        (exchange(value_date="soon"), "product"),
        (digital(condition="Near"), "option_type"),
    ],
    ids=lambda text: text[-25:],
)
def test_what_a_trade_leaves_open_is_needed(product, needs):
    row = read(product)
    assert needs in row["needs"]
    assert needs not in row
    assert row["incomplete"]


@pytest.mark.parametrize(
    ("product", "reason"),
    [
        (tag("creditDefaultSwap"), "`creditDefaultSwap`"),
        (swap() + swap(), "`swap` and `swap`"),
        (swap(more=leg()), "3 `swapStream`"),
        (swap(more=tag("cancelableProvision")), "cancelableProvision"),
        (swap(more=tag("earlyTerminationProvision/optionalEarlyTermination/singlePartyOption")), "singlePartyOption"),
        (swap(more=BOND), "asset swap"),
        (swap(more='<productId xmlns="urn:bank"/>'), "`productId`"),
        (swap(second=leg(floating(more=tag("floorRateSchedule")))), "cap or floor"),
        (swap(second=leg(floating(more=tag("calculationParameters/observationCapRate")))), "observationCapRate"),
        (swap(second=leg(floating(more=tag("floatingRateMultiplierSchedule/initialValue", -1)))), "inverse"),
        (swap(second=leg(floating(""))), "floatingRateIndex"),
        (swap(leg(amount=ONE_AMOUNT)), "knownAmountSchedule"),
        (cap("cap", "floor"), "collar"),
        (cap("cap", "cap"), "more than one"),
        (swaption(swap(leg(size=DOLLARS))), "cross-currency"),
        (exchange(value_date="2029-01-15"), "spot"),
        (exchange(more=tag("productType", "ForeignExchange:NDF")), "calls itself NDF"),
        (fx_swap(far=NON_DELIVERABLE), "legs differ"),
        (fx_swap(far_pair=("USD", "GBP")), "legs differ"),
        (fx_option(more=tag("features/asian")), "asian"),
    ],
    ids=lambda text: text[-25:],
)
def test_a_feature_that_may_change_the_product_is_unsupported(product, reason):
    row = read(product)
    assert list(row) == ["unsupported"]
    assert reason in row["unsupported"]


def test_an_unknown_element_in_the_terms_is_never_passed_over():
    terms = {"trade", "swap", "swapStream", "capFloorStream", "calculation", "notionalSchedule", "nearLeg", "features"}
    terms |= {"floatingRateCalculation", "inflationRateCalculation", "fra", "capFloor", "swaption", "fxSingleLeg"}
    terms |= {"fxSwap", "farLeg", "fxOption", "fxDigitalOption", "calculationPeriodAmount", "settlementProvision"}
    changed = []
    for product, _, _ in READ:
        root = etree.XML(document(trade(product)))
        for element in list(root.iter(*(f"{{*}}{name}" for name in terms))):
            unknown = etree.SubElement(element, f"{{{CONFIRMATION}}}knockOut")
            changed.append(etree.tostring(root).decode())
            element.remove(unknown)
    assert len(changed) > 200
    assert read_files(*changed)["unsupported"].str.contains("knockOut").fill_null(False).all()


def test_a_trade_with_parts_lost_or_doubled_still_has_its_row():
    draw = random.Random(1)
    damaged = []
    for product, _, _ in READ * 10:
        root = etree.XML(document(trade(product)))
        element = draw.choice(list(root[0].iterdescendants()))
        if draw.random() < 0.5:
            element.getparent().remove(element)
        else:
            element.addnext(deepcopy(element))
        damaged.append(etree.tostring(root).decode())
    rows = read_files(*damaged)
    assert rows.height == len(damaged)
    assert rows.select(pl.coalesce("product", "unsupported", "incomplete")).null_count().item() == 0


def test_a_file_that_is_no_trade_costs_only_its_own_row():
    uti = '<tradeId tradeIdScheme="http://www.fpml.org/coding-scheme/external/uti">UTI</tradeId></partyTradeIdentifier>'
    two = document(trade(swap(), "A"), trade(exchange(), "B").replace("</partyTradeIdentifier>", uti))
    large = document(*(trade(swap(), "C") for _ in range(100)))
    rows = read_files(
        two.replace("confirmation", "recordkeeping"),
        "<prices/>",
        two[:200],
        f'<!DOCTYPE a [<!ENTITY b "c">]>{two}',
        document(trade(swap(), "D"), namespace="http://www.fpml.org/2007/FpML-4-4"),
        large[:-5],
    )
    assert rows["file", "row", "trade_id"].rows()[:7] == [
        *[("1.xml", 1, "A"), ("1.xml", 2, "UTI"), ("2.xml", 1, None), ("3.xml", 1, None), ("4.xml", 1, None)],
        *[("5.xml", 1, "D"), ("6.xml", 1, "C")],
    ]
    reasons = rows["unsupported"].drop_nulls()
    for reason, words in zip(reasons, ["no FpML trade", "truncated", "DTD", "FpML-4-4", "truncated"], strict=True):
        assert words in reason
    assert rows["product"].count() == 102


def test_the_published_examples_have_isdas_product_class(shared):
    # ISDA's class, and the DSB's use cases that lie within it.
    classes = {
        "IRSwap_FixedFloat": ["Fixed_Float", "Fixed_Float_OIS"],
        "IRSwap_FixedFloat_OIS": ["Fixed_Float_OIS"],
        "IRSwap_FixedFloat_ZeroCoupon": ["Fixed_Float", "Fixed_Float_OIS", "Fixed_Float_Zero_Coupon"],
        "IRSwap_Basis": ["Basis"],
        "CrossCurrency_Basis": ["Cross_Currency_Basis"],
        "CrossCurrency_FixedFixed": ["Cross_Currency_Fixed_Fixed"],
        "CrossCurrency_FixedFloat": ["Cross_Currency_Fixed_Float"],
        "InflationSwap_Basis_ZeroCoupon": ["Inflation_Basis"],
        "InflationSwap_FixedFloat_YearOn_Year": ["Inflation_Fixed_Float_YoY"],
        "InflationSwap_FixedFloat_ZeroCoupon": ["Inflation_Fixed_Float_Zero_Coupon"],
        "Fra": ["FRA_Index"],
        "CapFloor": ["CapFloor"],
        "Option_Swaption": ["Swaption"],
        "Spot_Forward": ["Forward", "NDF"],
        "NDF": ["NDF"],
        "NDO": ["NDO"],
        "Swap": ["FX_Swap"],
        "VanillaOption": ["Vanilla_Option", "Barrier_Option"],
    }
    labels = pl.read_csv(shared / "real/fpml-labels.csv")
    sources = [Input(name, shared / "real/fpml" / name).source() for name in labels["file"]]
    rows = pl.concat(fpml.read_trades(sources, ois_templates=True)).join(labels, "file").drop_nulls("product")
    assert rows.height > labels.height * 0.7
    for file, product, isda_product in rows["file", "product", "isda_product"].rows():
        assert product.rpartition(".")[2] in classes[isda_product.partition("_")[2]], file


def test_identify_gives_a_row_to_every_xml_file_in_a_folder(stocked, tmp_path):
    (tmp_path / "1.xml").write_bytes(gzip.compress(document(trade(cap("cap"), "A")).encode()))
    (tmp_path / "2.xml").write_text("")
    (tmp_path / "3.XML").write_text("<Error><Message>Expired</Message></Error>")
    (tmp_path / "4.fpml").write_text("Confirmation to follow")
    (tmp_path / "5").write_text(document(trade(swap(second=OVERNIGHT), "B")), "utf-16")
    answers = dsb_bulk.identify(tmp_path, store=stocked).answers
    assert answers["trade_id", "outcome"].rows() == [
        ("A", "incomplete"),
        *[(None, "unsupported")] * 3,
        ("B", "incomplete"),
    ]
    assert answers["needs"][0].to_list() == ["delivery_type"]
