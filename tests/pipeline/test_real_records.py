"""Production records are the oracle for names, normalization and parents."""

import csv
import json
import re
from itertools import product as combinations

import polars as pl
import pytest
from builders import CONTRACT, ISIN, SWAP, TENOR, parents, request, swap_request

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS, UPI_LEVEL, cfi
from dsb_bulk.catalog.columns import COLUMNS
from dsb_bulk.catalog.layout import Field, Implied, leaves
from dsb_bulk.catalog.product import layout
from dsb_bulk.derive.fields import derive
from dsb_bulk.pipeline.rows import to_working_frame
from dsb_bulk.reference import Codesets

BY_KEY = {column.key: name for name, column in reversed(COLUMNS.items())}


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t" if path.suffix == ".tsv" else ","))


@pytest.fixture(scope="module")
def real(shared):
    return [
        json.loads(line) for path in sorted(shared.glob("real/**/*.records")) for line in path.read_text().splitlines()
    ]


def test_every_real_record_is_accepted_as_it_is(real, check):
    result = check(*real)
    assert result.accepted.height == len(real) == 17_015
    assert set(result.warnings["rule"]) == {"unchecked.underlier"}


def test_without_derived_every_real_record_gets_the_dsbs_own(real, check):
    result = check(*({key: value for key, value in each.items() if key != "Derived"} for each in real))
    without_underlier = set(result.warnings["row"])
    wrong, compared = [], 0
    for record, row in zip(real, result.accepted.iter_rows(named=True), strict=True):
        nested = record["Derived"].get("UnderlyingAssetClass", {})
        expected = {BY_KEY[key]: value for key, value in record["Derived"].items() if key in BY_KEY}
        expected |= {f"{key.lower()}_underlier_name": each["UnderlierName"] for key, each in nested.items()}
        for name, value in expected.items():
            vendors = row[name] == "No name obtainable"
            unknown = row[name] is None and row["row"] in without_underlier
            compared += not (vendors or unknown)
            if str(row[name]) != value and not vendors and not unknown:
                wrong.append((row["identifier"], name, row[name], value))
    assert wrong == []
    assert len(without_underlier) == 246 + 4
    assert compared > 90_000


def test_rates_isins_get_exactly_their_real_parents(shared, store):
    files = [shared / "real/upi/Rates.records", shared / "real/isin/Rates.records"]
    first = dsb_bulk.migrate(files, store=store)
    expected = {row["isin"]: (row["upi"], "dsb", "matched") for row in table(shared / "real/isin-parents.csv")}
    found = parents(first)
    assert len(expected) == 120
    assert {isin: found[isin] for isin in expected} == expected
    assert [found[isin][1:] for isin in found.keys() - expected] == [("local", "provisional")] * 24
    assert first.breaks.rows() == []

    views = ("upis", "isins", "crosswalk", "history", "crosswalk_history")
    before = [dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store) for view in views]
    assert dsb_bulk.migrate(files, store=store).crosswalk.equals(first.crosswalk)
    assert all(
        dsb_bulk.sql(f"FROM {view} ORDER BY ALL", store).equals(old) for view, old in zip(views, before, strict=True)
    )


def test_real_records_come_back_from_the_store_as_they_went_in(real, migrate, store):
    assert migrate(*real).breaks.rows() == []
    exported = [json.loads(line) for line in dsb_bulk.export(store, format="jsonl", origin="dsb")["json"]]
    assert sorted(map(json.dumps, exported)) == sorted(map(json.dumps, real))


def test_the_flattened_export_gives_the_keys_of_its_json(shared):
    flattened = dsb_bulk.check(shared / "real/upi-flattened-export.csv")
    nested = dict(dsb_bulk.check(shared / "real/upi").accepted["identifier", "product_key"].rows())
    assert (flattened.accepted.height, flattened.warnings.height) == (299, 0)
    assert [key for _, key in flattened.accepted["identifier", "product_key"].rows()] == [
        nested[upi] for upi in flattened.accepted["identifier"]
    ]


def test_the_dsbs_published_terms_of_contract(shared, check):
    cases = table(shared / "real/tenor-cases.csv")
    untermed = dict.fromkeys(TENOR)
    result = check(
        *(
            swap_request(**untermed, EffectiveDate=each["effective_date"], ExpiryDate=each["expiry_date"])
            for each in cases
        )
    )
    # Two of the published terms are whole years in months, and a record is normalized.
    in_years = {("960", "MNTH"): (80, "YEAR"), ("948", "MNTH"): (79, "YEAR")}
    expected = [in_years.get((each["value"], each["unit"]), (int(each["value"]), each["unit"])) for each in cases]
    assert result.accepted["term_of_contract_value", "term_of_contract_unit"].rows() == expected


def test_iso_rate_names(shared, check):
    cases = table(shared / "real/iso-reference-rates.tsv")
    rates = ({"ReferenceRate": [each["fpml"]]} for each in cases)
    result = check(*(request("Rates.Swap.Non_Standard", ISIN, SWAP | CONTRACT | TENOR | rate) for rate in rates))
    found = list(zip(cases, result.accepted["iso_reference_rate"], strict=True))
    assert [(each["fpml"], ours, each["iso"]) for each, ours in found if each["iso"] not in ("", ours)] == []
    listed = json.loads((shared / "dsb/codesets/ISORatesReferenceAndInflationRate.json").read_bytes())["enum"]
    assert {ours for _, ours in found} - set(listed) == set()


def test_shipped_lists_agree_with_the_dsbs(shared, dsb_lists):
    ours, theirs = Codesets(), Codesets(dsb_lists)
    for name in ("currencies", "floating-rates", "inflation-rates"):
        assert set(ours.codes(name)) == set(theirs.codes(name))
    for name in ("commodity-prices", "credit-indices", "equity-indices"):
        assert set(ours.codes(name)) < set(theirs.codes(name))
        assert not ours.complete(name)
    real_isins = {each["name"]: each["isin"] for each in table(shared / "real/equity-indices.tsv")}
    assert ours.pairs("equity-index-isins").items() <= real_isins.items()


def test_fx_types_of_real_isins(shared, check):
    cases = {
        (each["NtnlCcy"], each["FX_OthrNtnlCcy"], each["FX_FxTp"])
        for each in table(shared / "real/firds-names.csv")
        if each["FX_FxTp"]
    }
    cases = sorted(each for each in cases if each[1] not in ("", each[0]))
    forwards = (
        request(
            "Foreign_Exchange.Forward.Forward", ISIN, CONTRACT, NotionalCurrency=first, OtherNotionalCurrency=second
        )
        for first, second, _ in cases
    )
    assert len(cases) > 100
    assert list(check(*forwards).accepted["fx_type"]) == [kind for _, _, kind in cases]


def _every_short_name():
    """The UPI short names that all combinations of enumerated attributes give, with c for a currency."""
    rows = []
    for product in PRODUCTS:
        choices = {}
        for leaf in leaves(layout(product, product.forms(UPI_LEVEL, True)[0])):
            if isinstance(leaf, Implied) or (isinstance(leaf, Field) and leaf.domain.choices):
                found = [leaf.value] if isinstance(leaf, Implied) else leaf.domain.choices
                choices.setdefault(leaf.column, {None}).update(found)
        named = {name: choices[name] for name in choices if name in NAMING} | {"other_notional_currency": ("c", None)}
        header = {
            "asset_class": product.asset_class,
            "instrument_type": product.instrument_type,
            "use_case": product.use_case,
        }
        fixed = header | {"level": "UPI", "notional_currency": "c"}
        if product.use_case == "Undefined":
            for code, letters in cfi.LETTERS.items():
                named = {each.column: each.letters for each in letters if each}
                group = {"category": cfi.CATEGORIES[code[0]], "group": cfi.GROUPS[code[1]]}
                rows += [fixed | group | dict(zip(named, each, strict=True)) for each in combinations(*named.values())]
            continue
        named["inherited_asset_type"] = (
            list(product.underlier.inherits.values()) or [None] if product.underlier else [None]
        )
        named["underlying_instrument_isin"] = ("i", None)
        named["other_leg_reference_rate"] = ("UK-RPI", "USD-SOFR") if "Inflation" in product.use_case else (None,)
        rows += [fixed | dict(zip(named, each, strict=True)) for each in combinations(*named.values())]
    frame = to_working_frame(
        pl.DataFrame(rows, infer_schema_length=None), {"inherited_asset_type": pl.String(), "flat_layout": pl.Boolean()}
    )
    return set(derive(frame.with_columns(flat_layout=False), Codesets())["short_name"])


NAMING = (
    *("underlying_asset_type", "return_or_payout_trigger", "option_type", "option_exercise_style", "delivery_type"),
    *("valuation_method_or_trigger", "underlying_issuer_type", "debt_seniority"),
)


def test_every_short_name_in_public_swap_data_has_a_shape_that_we_make(shared):
    currencies = "|".join(Codesets().codes("currencies"))
    shapes = [re.sub(rf"\b({currencies})\b", "c", each["FISN"]) for each in table(shared / "real/sdr-upi-names.csv")]
    assert len(shapes) == 5653
    assert set(shapes) - _every_short_name() == set()
