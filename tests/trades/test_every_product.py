"""For every product: a trade that fits its UPI is not flagged, and one that differs in any one attribute is."""

import json
import random

import polars as pl
import pytest
from builders import OPTION, PAIR, qz, record
from lxml import etree
from trades.iso_reports import COMMODITIES, write_reports

import dsb_bulk
from dsb_bulk.catalog import BY_NAME, PRODUCTS, UPI_LEVEL
from dsb_bulk.catalog.product import key_columns
from dsb_bulk.derive import dsb_json
from dsb_bulk.reference import Codesets
from dsb_bulk.store.connection import open_read_only
from dsb_bulk.synthetic.book import Book
from dsb_bulk.trades.search import find_allowed_upis
from dsb_bulk.trades.stored import StoreAsOf

ASSET_CLASSES = {"Rates": "INTR", "Credit": "CRDT", "Foreign_Exchange": "CURR", "Equity": "EQUI", "Commodities": "COMM"}
CONTRACTS = {"Swap": "SWAP", "Option": "OPTN", "Forward": "FORW"}
RATE_CODES = {"-EURIBOR": "EURI", "-LIBOR": "LIBO", "-SOFR": "SOFR", "-SONIA": "SONA", "-STIBOR": "STBO"}
#: A value that no sample record has, for each field of a report.
WRONG = {
    "contract": "FUTR",
    "asset_class": "OTHR",
    "currency_1": "MNT",
    "currency_2": "MNT",
    "settlement": "MNT",
    "rate_1": "PFAN",
    "rate_2": "PFAN",
    "term_1": (77, "WEEK"),
    "term_2": (77, "WEEK"),
    "underlier_isin": "XS0000000009",
    "underlier_upi": "QZ000000001K",
    "entity": "00000000000000000098",
    "series": 998,
    "version": 998,
    "schedule": (3, 2, 1),
}
#: For fields with few values: the next one.
NEXT = {
    "option_type": {"CALL": "PUTO", "PUTO": "CALL"},
    "style": {"EURO": "AMER", "AMER": "BERM", "BERM": "EURO"},
    "delivery": {"CASH": "PHYS", "PHYS": "CASH", "OPTL": "CASH"},
    "seniority": {"SNDB": "SBOD", "SBOD": "SNDB"},
    "tranche": {True: False, False: True},
}


def product_of(upi):
    return BY_NAME[f"{upi['asset_class']}.{upi['instrument_type']}.{upi['use_case']}"]


def list_dependent_records(upis):
    """The sample has no UPIs of swaptions and FX swaps."""
    swaptions = {
        "Rates.Option.Swaption": "Fixed_Float",
        "Credit.Option.Index_Swaption": "Index",
        "Credit.Option.Single_Name_Swaption": "Corporate",
        "Commodities.Option.Swaption": "Swap",
    }
    for number, (product, use_case) in enumerate(swaptions.items(), start=11):
        swap = upis.filter(use_case=use_case)["identifier"][0]
        currency = {"NotionalCurrency": "EUR"} if product.startswith("Rates") else {}
        yield record(product, qz(number), OPTION | currency, UnderlyingInstrumentUPI=swap, DeliveryType="PHYS")
    yield record("Foreign_Exchange.Swap.FX_Swap", qz(21), PAIR, DeliveryType="PHYS")
    yield record(
        "Foreign_Exchange.Swap.Non_Deliverable_FX_Swap", qz(22), PAIR, DeliveryType="CASH", SettlementCurrency="USD"
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Seeded UPIs of every product."""
    book, folder = Book(seed=1), tmp_path_factory.mktemp("products")
    records, _ = book.upis(book.isins(5 * len(PRODUCTS)))
    lines = list(dsb_json.records(records))
    for dependent in list_dependent_records(records):
        dependent["Identifier"]["StatusReason"] = records["status_reason"][0]
        lines.append(json.dumps(dependent))
    (folder / "upis.records").write_text("\n".join(lines))
    dsb_bulk.load(folder / "upis.records", store=folder / "upis.duckdb", max_rejected=0)
    return folder / "upis.duckdb"


@pytest.fixture(scope="module")
def upis(store):
    """Without their empty columns."""
    rows = dsb_bulk.sql("FROM upis ORDER BY upi", store).to_dicts()
    upis = [{name: value for name, value in row.items() if value is not None} for row in rows]
    assert {product_of(upi).name for upi in upis} == BY_NAME.keys()
    return upis


def state_in_table(upi):
    names = ("asset_class", "instrument_type", "use_case", *key_columns(product_of(upi), UPI_LEVEL))
    return {name: str(upi[name]) for name in names if name in upi}


def vary_table(upi):
    stated = state_in_table(upi)
    others = {
        "instrument_type": "Option" if upi["instrument_type"] == "Swap" else "Swap",
        "use_case": "Basis" if upi["use_case"] == "NDF" else "NDF",
        "asset_class": "Other",
    }
    for name in stated:
        # A multi-asset product may be reported under any asset class.
        if name != "asset_class" or upi[name] != "Other":
            yield name, stated | {name: others.get(name, "997")}


def to_frame(rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def test_a_table(store, upis):
    fitting = [state_in_table(upi) | {"UPI": upi["upi"]} for upi in upis]
    varied = [(name, trade | {"UPI": upi["upi"]}) for upi in upis for name, trade in vary_table(upi)]
    result = dsb_bulk.verify(to_frame(fitting + [trade for _, trade in varied]), store=store)

    verdicts = result.verdicts.to_dicts()
    assert result.findings.filter(pl.col("row") <= len(fitting)).rows() == []
    assert [set(each["compared"]) for each in verdicts[: len(fitting)]] == [set(each) - {"UPI"} for each in fitting]
    missed = [each for each, row in zip(varied, verdicts[len(fitting) :], strict=True) if row["verdict"] != "disagrees"]
    assert missed == []


def state_rates(upi):
    rate = upi.get("reference_rate") or upi.get("underlying_instrument_index")
    stem = "reference_rate" if "reference_rate" in upi else "underlying_instrument_index"
    legs = [(rate, stem), (upi.get("other_leg_reference_rate"), "other_leg_reference_rate")]
    for leg, (rate, stem) in enumerate(legs, start=1):
        if rate and f"{stem}_term_value" in upi and upi[f"{stem}_term_value"] > 0:
            yield f"term_{leg}", (upi[f"{stem}_term_value"], upi[f"{stem}_term_unit"].replace("DAYS", "DAIL"))
        yield f"rate_{leg}", next((code for word, code in RATE_CODES.items() if word in (rate or "")), None)


def state_in_report(upi):
    """What a firm would report of a trade in this product."""
    get, use_case = upi.get, upi["use_case"]
    stated = {
        "identifier": upi["upi"],
        "asset_class": ASSET_CLASSES.get(upi["asset_class"]),
        "contract": "SWPT" if "Swaption" in use_case else CONTRACTS.get(upi["instrument_type"]),
        "cfi": upi["classification_type"],
        "currency_1": get("notional_currency"),
        "currency_2": get("other_notional_currency"),
        "settlement": get("settlement_currency"),
        "underlier_isin": get("underlying_instrument_isin"),
        "underlier_upi": get("underlying_instrument_upi"),
        "entity": get("underlying_instrument_lei"),
        "series": get("underlying_credit_index_series"),
        "version": get("underlying_credit_index_version"),
        "tranche": {"Index": False, "Index_Tranche": True}.get(use_case),
        "schedule": (5, 5) if get("notional_schedule") == "Constant" else None,
    }
    if upi["asset_class"] == "Rates":
        stated |= dict(state_rates(upi))
    for field, attribute in {
        "option_type": "option_type",
        "style": "option_exercise_style",
        "delivery": "delivery_type",
        "seniority": "debt_seniority",
    }.items():
        stated[field] = get(attribute) if get(attribute) in NEXT[field] else None
    if get("base_product") in COMMODITIES and get("sub_product") in (None, *COMMODITIES[upi["base_product"]][1]):
        stated["commodity"] = (upi["base_product"], get("sub_product"), get("additional_sub_product"))
    return {field: value for field, value in stated.items() if value not in (None, "OTHER")}


def vary_report(stated, upi):
    for field, value in stated.items():
        if field in WRONG:
            yield stated | {field: WRONG[field]}
        elif field in NEXT:
            yield stated | {field: NEXT[field][value]}
        elif field == "cfi":
            yield stated | {field: "ES" + value[2:]}
            yield stated | {field: value[:5] + "Z"}
        elif field == "commodity":
            base = next(each for each in COMMODITIES if each not in (value[0], upi.get("other_base_product")))
            yield stated | {field: (base,)}


@pytest.fixture(scope="module")
def reports(upis):
    fitting = [state_in_report(upi) for upi in upis]
    varied = [trade for stated, upi in zip(fitting, upis, strict=True) for trade in vary_report(stated, upi)]
    return fitting, varied


def test_a_report(store, reports, tmp_path):
    fitting, varied = reports
    (tmp_path / "day.xml").write_text(write_reports(fitting + varied))
    result = dsb_bulk.verify(tmp_path / "day.xml", store=store)

    assert result.findings.filter(pl.col("row") <= len(fitting)).rows() == []
    assert set(result.verdicts["verdict"].head(len(fitting))) == {"agrees"}
    flagged = set(result.findings.filter(pl.col("rule") != "unchecked.trade")["row"])
    assert [trade for row, trade in enumerate(varied, len(fitting) + 1) if row not in flagged] == []
    assert {field for trade in fitting for field in trade} >= {*WRONG, *NEXT, "commodity"}


def test_the_reports_are_valid(shared, reports):
    schema = etree.XMLSchema(etree.parse(shared / "iso20022/auth.030.001.04.xsd"))
    schema.assertValid(etree.fromstring(write_reports([*reports[0], *reports[1]])))


def test_the_search_finds_the_upis_under_which_a_trade_has_no_error(store, upis):
    """`verify` of every pair is the oracle of the join."""
    choices = random.Random(1)
    trades = []
    for upi in choices.sample(upis, 20):
        stated = state_in_table(upi)
        kept = {name: value for name, value in stated.items() if choices.random() < 0.6}
        trades.append(kept | {"use_case": stated["use_case"]})
    trades = to_frame(trades)
    with open_read_only(store) as db:
        found = find_allowed_upis(trades, StoreAsOf(db), Codesets(), most=3)

    pairs = trades.with_row_index("trade").join(dsb_bulk.sql("SELECT upi FROM upis", store), how="cross")
    agreeing = pairs.filter(dsb_bulk.verify(pairs, store=store).verdicts["verdict"] == "agrees")
    expected = [agreeing.filter(trade=trade)["upi"].sort().head(3).to_list() for trade in range(trades.height)]
    assert all(expected)
    assert found.to_list() == expected
