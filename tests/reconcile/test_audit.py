"""`audit` finds a store that has been damaged by hand, table by table, and `--repair` mends it."""

import shutil

import duckdb
import pytest
from builders import ez, qz, swap_isin, swap_request, swap_upi, swaption_isin, write_records

import dsb_bulk
from dsb_bulk.reconcile.journal import LOGS
from dsb_bulk.store.schema import CONCLUSIONS

VIEWS = ("crosswalk", "isins", "upis", "superseded", "breaks", "rejections")
DAMAGE = {
    "file_order": "UPDATE dsb_conclusions.file_order SET file_rank = 9 - file_rank",
    "isin_versions": f"UPDATE dsb_conclusions.isin_versions SET short_name = 'mine' WHERE identifier = '{ez(1)}'",
    "upi_versions": "DELETE FROM dsb_conclusions.upi_versions",
    "attribute_sets": "UPDATE dsb_conclusions.attribute_sets SET notional_schedule = 'Custom'",
    "parent_products": "UPDATE dsb_conclusions.parent_products SET classification_type = 'XXXXXX'",
    "links": "INSERT INTO dsb_conclusions.links FROM dsb_conclusions.links LIMIT 1",
    "rekeyed_upis": "DELETE FROM dsb_conclusions.rekeyed_upis",
    "fed_back_upis": f"INSERT INTO dsb_conclusions.fed_back_upis VALUES ('{qz(9)}')",
    "successors": f"UPDATE dsb_conclusions.successors SET successor = '{qz(7)}'",
    "findings": "UPDATE dsb_conclusions.findings SET value = 'other'",
    "open_rejections": "DELETE FROM dsb_conclusions.open_rejections",
    "requests": "UPDATE dsb_conclusions.requests SET request = '{}'",
    "answer_log": f"UPDATE dsb_journal.answer_log SET upi = '{qz(7)}' WHERE isin = '{ez(3)}'",
    "break_log": "DELETE FROM dsb_journal.break_log",
    "succession_log": "INSERT INTO dsb_journal.succession_log FROM dsb_journal.succession_log LIMIT 1",
    "retirement_log": "DELETE FROM dsb_journal.retirement_log",
    "expiry_log": "DELETE FROM dsb_journal.expiry_log",
}
VIEW_DAMAGE = (
    "DROP VIEW crosswalk",
    "CREATE OR REPLACE VIEW breaks AS FROM break_history WHERE false",
    "DROP VIEW dsb_facts.inputs",
    "DROP MACRO TABLE crosswalk_as_of",
    "CREATE MACRO crosswalk_as_of(wanted) AS 1",
    "DROP VIEW superseded",
    "CREATE TABLE superseded AS SELECT 1 AS mine",
    "CREATE VIEW mine AS SELECT 1 AS mine",
)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A store with a row in every table."""
    folder = tmp_path_factory.mktemp("audit")
    store = folder / "sound.duckdb"
    dsb_bulk.issue(write_records(folder / "request.jsonl", swap_request(ExpiryDate="2030-01-01")), store=store)
    first = swap_isin(1), swaption_isin(2, ez(1)), swap_isin(3, NotionalCurrency="USD"), swap_isin(4, DeliveryType="?")
    dsb_bulk.migrate(write_records(folder / "first.records", *first), store=store)
    second = swap_upi(1), swap_isin(1, at="2024-02-01T00:00:00"), swap_isin(5, NotionalCurrency="JPY", parent=qz(9))
    dsb_bulk.migrate(write_records(folder / "second.records", *second), store=store, as_of="2031-01-01")
    return store


def damage(sound, store, *statements):
    shutil.copyfile(sound, store)
    with duckdb.connect(store) as connection:
        for statement in statements:
            connection.execute(statement)


def contents(store):
    return [
        dsb_bulk.sql(
            f"SELECT COLUMNS(lambda name: name NOT LIKE '%run' AND name <> 'state') FROM {view} ORDER BY ALL", store
        ).rows()
        for view in VIEWS
    ]


def test_a_sound_store_passes_with_its_open_breaks_and_is_not_touched(sound, run):
    before = sound.read_bytes()
    status, printed, _ = run("audit", "--store", sound)
    assert (status, printed.splitlines()[0], sound.read_bytes() == before) == (0, "All clear.", True)
    assert dsb_bulk.sql("SELECT kind FROM breaks", sound).rows() == [("parent_missing",)]


def test_every_table_has_its_damage():
    assert set(DAMAGE) == {*CONCLUSIONS, *LOGS}


#: No table of a group is compared through another of it, so each is found for its own damage.
GROUPS = [list(DAMAGE)[start::3] for start in range(3)]


@pytest.mark.parametrize("tables", GROUPS, ids=" ".join)
def test_damage_is_found_in_the_damaged_tables_alone(sound, store, tables):
    damage(sound, store, *(DAMAGE[table] for table in tables))
    result = dsb_bulk.audit(store)
    assert (result.ok, set(result.differences["table"])) == (False, set(tables))


def test_a_difference_names_its_record_and_both_values(sound, store, run):
    damage(sound, store, DAMAGE["isin_versions"], DAMAGE["answer_log"])
    status, printed, _ = run("audit", "--store", store, "--out", "out", "--format", "csv")
    local = dsb_bulk.sql(f"SELECT upi FROM crosswalk WHERE isin = '{ez(3)}'", sound).item()
    lines = [line.split() for line in printed.splitlines()]
    assert status == 1
    assert ["answer_log", ez(3), "upi", qz(7), local] in lines
    assert any(line[:4] == ["isin_versions", ez(1), "short_name", "mine;"] for line in lines)


def test_repair_restores_every_view_as_a_run(sound, store):
    damage(sound, store, *DAMAGE.values(), "DROP TABLE dsb_conclusions.requests", *VIEW_DAMAGE)
    repaired = dsb_bulk.audit(store, repair=True)
    assert (repaired.ok, repaired.summary["run"], repaired.summary["answers_changed"]) == (True, 4, 1)
    assert contents(store) == contents(sound)
    assert dsb_bulk.sql("FROM superseded_before_run_4 UNION ALL FROM mine", store).rows() == [(1,), (1,)]
    assert dsb_bulk.sql("FROM upi_changes WHERE run = 4", store).rows() == []
    assert dsb_bulk.audit(store).ok
    assert ez(3) in dsb_bulk.migrate(store=store, as_of="2031-01-01").crosswalk["isin"]


def test_a_lost_fact_is_a_difference_too(sound, store):
    lost = dsb_bulk.sql(f"SELECT upi FROM crosswalk WHERE isin = '{ez(2)}'", sound).item()
    damage(
        sound,
        store,
        f"DELETE FROM dsb_facts.records WHERE contains(input, '{ez(3)}')",
        f"DELETE FROM dsb_facts.local_identifiers WHERE identifier = '{lost}'",
    )
    found = set(dsb_bulk.audit(store).differences["table", "subject"].rows())
    assert found >= {("answer_log", ez(3)), ("local_identifiers", lost)}


@pytest.mark.parametrize("currencies", [("EUR", "USD"), ("USD", "EUR")])
def test_a_swaption_follows_another_swap_that_names_the_same_missing_parent(migrate, store, currencies):
    """A UPI that is not stored is described by one of its ISINs, whichever of them came first."""
    first, second = (swap_isin(n, parent=qz(1), NotionalCurrency=each) for n, each in enumerate(currencies, 1))
    migrate(first, swaption_isin(5, ez(1)))
    migrate(second)
    assert dsb_bulk.audit(store).differences.rows() == []


def test_views_that_were_dropped_or_replaced_are_differences_and_the_users_own_are_not(sound, store):
    damage(sound, store, *VIEW_DAMAGE)
    assert dict(dsb_bulk.audit(store).differences["subject", "stored"].rows()) == {
        "crosswalk": "dropped",
        "dsb_facts.inputs": "dropped",
        "breaks": "replaced",
        "crosswalk_as_of": "replaced",
        "superseded": "replaced",
    }


def edit_record(identifier, old, new):
    return (
        f"UPDATE dsb_facts.records SET input = replace(input, '{old}', '{new}') WHERE contains(input, '{identifier}')"
    )


@pytest.mark.parametrize("upgraded", [False, True])
def test_repair_names_the_records_that_were_edited_by_hand_and_refuses(sound, store, upgraded):
    edits = [
        edit_record(ez(3), "USD", "GBP"),
        edit_record(ez(4), "?", "CASH"),
        edit_record(qz(1), "EUR", "?"),
        f"DELETE FROM dsb_facts.records WHERE contains(input, '{ez(5)}')",
    ]
    if upgraded:
        edits.append("UPDATE ledger.meta SET value = 'older' || value WHERE key = 'concluded_with'")
    else:
        edits.append("UPDATE dsb_facts.records SET cells = replace(cells, '2030', '2029') WHERE source = 'issued'")
    damage(sound, store, *edits)
    with pytest.raises(dsb_bulk.StoreError, match=f"{4 if upgraded else 5} stored records are damaged") as refusal:
        dsb_bulk.audit(store, repair=True)
    assert f"{ez(3)} was edited by hand, and is no longer as it came in " in str(refusal.value)
    assert "first.records, row 3" in str(refusal.value)
    assert all(each in str(refusal.value) for each in (ez(4), qz(1), f"{ez(5)} was removed"))
    assert dsb_bulk.sql("SELECT max(run) FROM runs", store).item() == 3


def test_a_swaption_that_names_its_swaps_missing_parent_does_not_describe_that_parent(migrate, store):
    currencies = dict(enumerate(("EUR", "USD", "GBP", "JPY", "CHF", "SEK"), 1))
    swaps = [swap_isin(n, parent=qz(n), NotionalCurrency=currency) for n, currency in currencies.items()]
    migrate(*swaps, *(swaption_isin(10 + n, ez(n), parent=qz(n)) for n in currencies))
    migrate(*(swaption_isin(20 + n, ez(n), ExpiryDate="2039-01-01") for n in currencies))
    assert dsb_bulk.audit(store).differences.rows() == []
