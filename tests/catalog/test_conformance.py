"""Our verdicts against a JSON Schema validator's, on the DSB's own templates."""

import json

import dsb_templates as templates
import polars as pl
import pytest
from builders import index_terms

import dsb_bulk
from dsb_bulk.catalog import PRODUCTS
from dsb_bulk.catalog.layout import Field, leaves
from dsb_bulk.catalog.product import layout
from dsb_bulk.reference import Codesets

ASSET_CLASSES = ("Rates", "Credit", "Foreign_Exchange", "Equity", "Commodities", "Other")


def _without_proprietary_terms(document):
    """The two products of 2021 may leave out a proprietary index's term, series and version."""
    header, text = document.get("Header"), json.dumps(document)
    named = isinstance(header, dict) and (header.get("AssetClass"), header.get("InstrumentType")) == ("Credit", "Swap")
    old = named and header.get("UseCase") in ("Total_Return_Swap", "Non_Standard")
    return old and ('"PROP"' in text or "IndexProp" in text) and not all(key in text for key in index_terms())


def _without_a_seniority(document):
    """An empty debt seniority is an absent one."""
    return '"DebtSeniority": ""' in json.dumps(document)


#: What we accept and a template does not. The others that we allow are spellings which no mutation here makes, and
#: which test_spellings.py covers: MRKT, Product, First Leg Reference Rate, C - Constant, YYYYMMDD, MONTH, the product
#: names of 2023, a one-item array, an underlier type beside its source, RIC, and an equity index by name.
LENIENCIES = (_without_proprietary_terms, _without_a_seniority)


def template_findings(result):
    found = result.rejected.filter(pl.col("rule").str.starts_with("template."))
    return {
        row: (rule, attribute, value)
        for row, rule, attribute, value in found["row", "rule", "attribute", "value"].rows()
    }


def test_the_catalogue_has_the_products_and_newest_versions_of_the_templates(shared):
    names = [path.name.split(".") for path in templates.all_paths(shared)]
    assert len(names) == 697
    names += [path.name.split(".") for path in shared.glob("dsb-uat/*/*/*.json")]
    newest = {}
    for *product, level, version, _ in sorted(name for name in names if name[0] != "Request"):
        newest[".".join(product), level] = version[1:]
    ours = {(each.name, level): each.newest(level) for each in PRODUCTS for level in ("UPI", "InstRefDataReporting")}
    assert len(PRODUCTS) == 110
    assert ours == newest


@pytest.mark.parametrize("asset_class", ASSET_CLASSES)
def test_no_valid_instance_breaks_a_template_rule(shared, dsb_lists, check, asset_class):
    paths = [path for path in templates.all_paths(shared) if path.parent.name == asset_class]
    cases = [
        (path.name, each) for path in paths for each in templates.instances(path, 40 if asset_class == "Other" else 10)
    ]
    unversioned = [(name, {k: v for k, v in each.items() if k != "TemplateVersion"}) for name, each in cases]
    cases += unversioned
    result = check(*(each for _, each in cases), codesets=dsb_lists)
    wrong = {(cases[row - 1][0], *finding) for row, finding in template_findings(result).items()}
    assert wrong == set()
    surprised = result.warnings.filter(pl.col("rule").is_in(["template.unexpected", "record.version"]))
    assert {(cases[row - 1][0], attribute) for row, attribute in surprised["row", "attribute"].rows()} == set()
    records = [row for row, (name, _) in enumerate(cases, 1) if not name.startswith("Request")]
    assert result.rejected.filter(pl.col("row").is_in(records))["rule", "attribute", "value"].rows() == []


@pytest.mark.parametrize("asset_class", ASSET_CLASSES)
def test_mutated_requests_get_the_validators_verdict(shared, dsb_lists, check, asset_class):
    cases = []
    for path in templates.all_paths(shared):
        if path.parent.name == asset_class and path.name.startswith("Request"):
            donors = templates.instances(path, 20)
            for document in donors[: 6 if "Non_Standard" in path.name else 2]:
                for how, mutant in templates.mutations(document, donors):
                    cases.append((path.name, how, mutant, templates.validator(path).is_valid(mutant)))
    refused = template_findings(check(*(mutant for _, _, mutant, _ in cases), codesets=dsb_lists))
    disagreements = [
        (name, how, refused.get(row))
        for row, (name, how, mutant, valid) in enumerate(cases, 1)
        if valid == (row in refused) and (valid or not any(lenient(mutant) for lenient in LENIENCIES))
    ]
    assert 0 < sum(valid for *_, valid in cases) < len(refused)
    assert disagreements[:15] == []


def _enumerations(node, key=""):
    if "enum" in node and node.get("type") == "string":
        yield from ((key, value) for value in node["enum"])
    for name, each in node.get("properties", {}).items():
        yield from _enumerations(each, name)
    for each in (*node.get("oneOf", ()), *([node["items"]] if "items" in node else ())):
        yield from _enumerations(each, key)


def test_requests_take_exactly_the_templates_enumerations(shared, dsb_lists):
    lists = Codesets(dsb_lists)
    for product in PRODUCTS:
        for level, folder in (("UPI", "UPI"), ("InstRefDataReporting", "ISIN")):
            path = shared / "dsb" / folder / product.asset_class / f"Request.{product.name}.{level}.json"
            coming = shared / "dsb-uat" / path.relative_to(shared / "dsb")
            added = (
                _enumerations(json.loads(coming.read_bytes())["properties"]["Attributes"]) if coming.exists() else ()
            )
            fields = [
                leaf for leaf in leaves(layout(product, product.forms(level, True)[0])) if isinstance(leaf, Field)
            ]
            ours = {
                (leaf.key, value)
                for leaf in fields
                if leaf.domain.kind in ("choice", "code") and not leaf.retired
                for value in (*leaf.domain.choices, *lists.codes(leaf.domain.source))
            }
            switches = ("Source", "StrikePriceType", "StrikePrice")
            theirs = {
                each
                for each in (*_enumerations(templates.schema(path)["properties"]["Attributes"]), *added)
                if not each[0].endswith(switches)
            }
            assert (path.name, ours ^ theirs) == (path.name, set())


def test_every_product_gets_a_parent_that_its_template_takes(shared, store, tmp_path):
    dsb_bulk.sample(tmp_path / "isins.records", rows=4000, faulty=0, kind="isins", seed=3)
    isins = [json.loads(line) for line in (tmp_path / "isins.records").read_text().splitlines()]
    assert [(each["Header"], fault) for each in isins for fault in templates.faults(shared, each)][:5] == []

    result = dsb_bulk.migrate(tmp_path / "isins.records", store=store, out=tmp_path / "out")
    assert set(result.crosswalk["outcome"]) == {"provisional"}
    assert result.breaks.rows() == []
    upis = [json.loads(line) for line in dsb_bulk.export(store, format="jsonl", level="UPI")["json"]]
    assert len({tuple(each["Header"].values()) for each in upis}) == 110
    requests = [json.loads(line) for line in (tmp_path / "out/to-request.jsonl").read_text().splitlines()]
    assert len(requests) + result.cannot_request.height == len(upis)
    assert [(each["Header"], fault) for each in upis + requests for fault in templates.faults(shared, each)][:5] == []


def test_an_isin_of_any_template_version_gets_a_valid_parent_or_a_reason(shared, dsb_lists, migrate, store):
    paths = [path for path in templates.all_paths(shared) if ".InstRefDataReporting.V" in path.name]
    isins = [each for path in paths for each in templates.instances(path, 4)]
    for each in isins:
        each["ISIN"] = {"ISIN": each["ISIN"]["ISIN"]}
        del each["Derived"]
    result = migrate(*isins, codesets=dsb_lists)
    unresolved = result.crosswalk.filter(outcome="unresolved")
    assert set(result.crosswalk["outcome"]) == {"provisional", "unresolved"}
    assert unresolved["reason"].null_count() == 0
    # Only the flat multi-asset layout, absent swaps and legs, and a record without its rates leave a parent open.
    lacking = dsb_bulk.sql(
        "SELECT use_case FROM isins JOIN crosswalk USING (isin) "
        "WHERE outcome = 'unresolved' AND asset_class <> 'Other'",
        store,
    )
    assert {name for name in lacking["use_case"] if not name.endswith(("Swaption", "FX_Swap"))} == {"Inflation_Basis"}
    upis = [json.loads(line) for line in dsb_bulk.export(store, format="jsonl", level="UPI")["json"]]
    assert [(each["Header"], fault) for each in upis for fault in templates.faults(shared, each)][:5] == []


def test_issued_records_are_valid_against_their_templates(shared, dsb_lists, issue, store):
    paths = [path for path in templates.all_paths(shared) if path.name.startswith("Request")]
    result = issue(*(each for path in paths for each in templates.instances(path, 12)), codesets=dsb_lists)
    issued = [json.loads(line) for line in dsb_bulk.export(store, format="jsonl")["json"]]
    assert result.accepted["asset_class", "instrument_type", "use_case", "level"].n_unique() > 200
    assert all((each.get("ISIN") or each["Identifier"])["StatusReason"].startswith("LOCAL") for each in issued)
    assert [(each["Header"], fault) for each in issued for fault in templates.faults(shared, each)][:8] == []
