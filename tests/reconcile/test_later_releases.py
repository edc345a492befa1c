"""Records of a release that we do not know: what the store makes of them, tonight and after an upgrade."""

import copy
import json
import random
from contextlib import contextmanager

import polars as pl
import pytest
from builders import FIXED_FLOAT, SWAP, ez, parents, qz, swap_isin, swap_upi, swaption_isin

import dsb_bulk
from dsb_bulk.catalog import BY_NAME
from dsb_bulk.rules import bindings, headers


def list_objects(node):
    yield node
    for each in node.values():
        if isinstance(each, dict):
            yield from list_objects(each)


def with_new_attribute(original, number, chance):
    """Another record of the same product, with one more key at any depth, in a later version or revision."""
    twin = copy.deepcopy(original)
    chance.choice(list(list_objects(twin["Attributes"])))["Novelty"] = chance.choice(["A", 1, ["A"], {"Kind": "A"}])
    twin["TemplateVersion"] = chance.choice(["17", 17, f"{str(original['TemplateVersion'])[0]}M7"])
    section, key, identifier = ("ISIN", "ISIN", ez(number)) if "ISIN" in twin else ("Identifier", "UPI", qz(number))
    twin[section] = {key: identifier, "Status": "New"}
    return twin


def test_an_unknown_attribute_never_gives_a_match_a_local_parent_or_a_duplicate(migrate, store, tmp_path):
    dsb_bulk.sample(tmp_path / "sample.records", rows=2000, faulty=0, seed=17)
    originals = [json.loads(line) for line in (tmp_path / "sample.records").read_text().splitlines()]
    for each in originals:
        each.get("ISIN", each.get("Identifier"))["StatusReason"] = ""
    chance, one_of_each = random.Random(17), {tuple(each["Header"].values()): each for each in originals}
    assert len({header[:3] for header in one_of_each}) == len(BY_NAME)
    twins = [with_new_attribute(each, number, chance) for number, each in enumerate([*one_of_each.values()] * 2)]

    result = migrate(*originals, *twins)
    new_isins = {each["ISIN"]["ISIN"] for each in twins if "ISIN" in each}
    new_upis = {each["Identifier"]["UPI"] for each in twins if "Identifier" in each}
    assert result.rejected.rows() == []
    assert {parents(result)[isin] for isin in new_isins} == {(None, None, "unresolved")}
    assert new_upis and new_upis.isdisjoint(result.crosswalk["upi"])
    assert {"duplicate_product", "split_parent"}.isdisjoint(result.breaks["kind"])
    exported = dsb_bulk.export(store, format="jsonl")["json"]
    assert {json.dumps(each) for each in twins} <= set(exported)


def test_a_swaption_on_a_swap_that_is_not_understood_is_unresolved(migrate):
    result = migrate(swap_isin(1, version="3", parent=qz(1), CallStyle="BERM"), swaption_isin(2, ez(1)))
    assert parents(result) == {ez(1): (qz(1), "dsb", "declared"), ez(2): (None, None, "unresolved")}
    assert f"its underlier {ez(1)} is not understood" in result.crosswalk.filter(isin=ez(2))["reason"].item()


def test_a_row_of_a_table_that_is_not_understood_is_exported_with_its_cells(store, check):
    row = {
        "ISIN": ez(1),
        "Parent": qz(1),
        "Product": "Rates.Swap.Callable",
        "DeliveryType": "CASH",
        "CallStyle": 'B "1"',
    }
    known = {"UPI": qz(2), "Product": FIXED_FLOAT, "TemplateVersion": "1"} | {key: str(SWAP[key]) for key in SWAP}
    newer = known | {"UPI": qz(3), "TemplateVersion": "2", "NotionalSchedule": "Stepped"}
    for rows in ([row], [newer, known]):
        dsb_bulk.load(pl.DataFrame(rows), store=store)
    lines = dsb_bulk.export(store, format="jsonl")["json"]
    assert [json.loads(line)["Attributes"] for line in lines] == [newer, SWAP, row]
    again = check(*lines).accepted.select("identifier", "parent_upi", pl.col("product_key").is_not_null())
    assert again.rows() == [(qz(3), None, False), (qz(2), None, True), (ez(1), qz(1), False)]


@contextmanager
def earlier_release_without(name):
    """dsb-bulk as it was before it knew a product."""
    with pytest.MonkeyPatch.context() as patch:
        for table in ("_EXACT", "_FOLDED"):
            known = {key: each for key, each in getattr(headers, table).items() if each is not BY_NAME[name]}
            patch.setattr(headers, table, known)
        patch.setattr(bindings, "_BINDINGS", {})
        patch.setattr("dsb_bulk.reconcile.run.deciding_version", lambda: "earlier")
        yield


def test_stored_records_get_keys_and_parents_once_the_catalogue_knows_their_product(migrate, query, store):
    in_table = pl.DataFrame([{"UPI": qz(2), "Product": FIXED_FLOAT} | SWAP | {"NotionalCurrency": "USD"}])
    records = swap_isin(1), swap_isin(2, NotionalCurrency="USD"), swap_upi(1), swaption_isin(3, ez(1))
    with earlier_release_without(FIXED_FLOAT):
        dsb_bulk.load(in_table, store=store)
        assert set(migrate(*records).crosswalk["outcome"]) == {"unresolved"}
        assert query("SELECT count(*), count(product_key) FROM upis") == [(2, 0)]

    upgraded = migrate()
    assert upgraded.upi_changes["isin", "cause"].rows() == [(ez(n), "code_changed") for n in (1, 2)]
    found = parents(upgraded)
    assert [found[ez(n)] for n in (1, 2)] == [(qz(n), "dsb", "matched") for n in (1, 2)]
    assert found[ez(3)][2] == "provisional"
    assert query("SELECT count(*), count(product_key) FROM isins") == [(3, 3)]
