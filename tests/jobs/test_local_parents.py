"""Local parents: how they are spelt, give way and are requested."""

import hashlib
import json

from builders import (
    breaks,
    ez,
    parents,
    qz,
    swap_isin,
    swap_upi,
    swaption_isin,
    swaption_upi,
)

import dsb_bulk

LATER = "2024-06-01T00:00:00"


def test_a_local_parent_gives_way_and_comes_back(migrate, query):
    first = parents(migrate(swap_isin(1), swaption_isin(2, ez(1))))
    swap, swaption = first[ez(1)][0], first[ez(2)][0]
    assert query(f"SELECT underlying_instrument_upi, origin FROM upis WHERE upi = '{swaption}'") == [(swap, "local")]

    second = parents(migrate(swap_upi(1)))
    assert (second[ez(1)], second[ez(2)][1]) == ((qz(1), "dsb", "matched"), "local")
    assert query("SELECT upi, underlying_instrument_upi, underlier_name FROM upis WHERE origin = 'local'") == [
        (second[ez(2)][0], qz(1), "NA/Swap Fxd Flt EUR")
    ]

    assert parents(migrate(swaption_upi(2, qz(1)))) == {ez(2): (qz(2), "dsb", "matched")}
    assert dict(query("SELECT identifier, superseded_by FROM superseded")) == {
        swap: qz(1),
        swaption: qz(2),
        second[ez(2)][0]: qz(2),
    }
    assert query("SELECT count(*) FROM upis WHERE origin = 'local'") == [(0,)]
    assert query("SELECT upi FROM crosswalk_as_of(1) ORDER BY isin") == [(swap,), (swaption,)]
    assert query(
        f"SELECT upi, from_run, until_run FROM crosswalk_history WHERE isin = '{ez(1)}' ORDER BY from_run"
    ) == [(swap, 1, 2), (qz(1), 2, None)]

    assert parents(migrate(swap_upi(1, status="Deleted", at=LATER))) == first
    assert {swap, swaption} <= {upi for (upi,) in query("SELECT upi FROM upis")}


def stem(text):
    digest = hashlib.md5(text.encode()).hexdigest()
    return "".join("0123456789BCDFGHJKLMNPQRSTVWXZ"[int(digest[at : at + 3], 16) % 30] for at in range(0, 27, 3))


def test_a_local_identifier_spells_the_hash_of_its_product_key(tmp_path, store, query):
    dsb_bulk.sample(tmp_path / "isins.records", rows=500, seed=3, kind="isins")
    dsb_bulk.migrate(tmp_path / "isins.records", store=store)
    local = query("SELECT upi, product_key FROM upis WHERE origin = 'local'")
    assert len(local) > 200
    assert [upi[2:11] for upi, _ in local] == [stem(key) for _, key in local]


def test_a_local_identifier_is_the_same_in_any_store_and_a_collision_is_resolved(migrate, jsonl, tmp_path, query):
    local = parents(
        dsb_bulk.migrate(jsonl(swap_isin(7), swap_isin(8, NotionalCurrency="USD")), store=tmp_path / "other.duckdb")
    )[ez(7)][0]
    assert parents(migrate(swap_isin(1)))[ez(1)][0] == local

    taken = json.dumps(swap_upi(1, NotionalCurrency="JPY")).replace(qz(1), local)
    moved, origin, _ = parents(migrate(taken))[ez(1)]
    ((key,),) = query(f"SELECT product_key FROM upis WHERE upi = '{moved}'")
    assert (moved[2:11], origin) == (stem(hashlib.md5(key.encode()).hexdigest() + "1"), "local")
    assert query(f"SELECT origin, notional_currency FROM upis WHERE upi = '{local}'") == [("dsb", "JPY")]
    assert parents(dsb_bulk.migrate(jsonl(taken, swap_isin(1)), store=tmp_path / "third.duckdb"))[ez(1)][0] == moved


def test_a_local_identifier_that_is_fed_back_never_passes_for_the_dsbs(migrate, jsonl, tmp_path):
    local = parents(migrate(swap_isin(1)))[ez(1)][0]
    enriched, unmarked = swap_isin(2, parent=local), json.dumps(swap_upi(1)).replace(qz(1), local)
    assert parents(migrate(enriched))[ez(2)] == (local, "local", "provisional")
    for number, rows in enumerate([(enriched,), (enriched, unmarked)]):
        other = tmp_path / f"other{number}.duckdb"
        assert parents(dsb_bulk.migrate(jsonl(*rows), store=other))[ez(2)] == (local, "local", "provisional")
        assert dsb_bulk.sql("SELECT origin FROM upis", other).rows() == [("local",)]


def test_load_and_no_create_make_no_parent(jsonl, store, migrate, query):
    dsb_bulk.load(
        jsonl(
            swap_isin(1),
            swaption_isin(2, ez(1)),
            swap_isin(3, NotionalCurrency="USD"),
            swap_upi(1, NotionalCurrency="USD"),
        ),
        store=store,
    )
    assert migrate(no_create=True).crosswalk["outcome"].to_list() == ["unresolved", "unresolved", "matched"]
    assert query("SELECT count(*) FROM upis") == [(1,)]
    result = migrate()
    assert (result.crosswalk["outcome"].to_list(), breaks(result)) == (["provisional"] * 2, [])
    assert (migrate().crosswalk.height, migrate(full=True).crosswalk.height) == (0, 3)


def test_what_to_request_of_the_dsb(migrate, tmp_path, check, query):
    result = migrate(
        swap_isin(1),
        swaption_isin(2, ez(1)),
        swap_isin(3, NotionalCurrency="EUX"),
        swap_isin(4, NotionalCurrency="USD"),
        out=tmp_path,
    )
    found = parents(result)
    reasons = dict(result.cannot_request["upi", "reason"].rows())
    assert (
        found[ez(1)][0] in reasons[found[ez(2)][0]],
        "notional_currency" in reasons[found[ez(3)][0]],
        len(reasons),
    ) == (True, True, 2)
    migrate(swap_isin(4, NotionalCurrency="USD", status="Deleted", at=LATER), out=tmp_path)
    keys = dsb_bulk.check(tmp_path / "to-request.jsonl").accepted["product_key"].to_list()
    assert [(key,) for key in keys] == query(f"SELECT product_key FROM upis WHERE upi = '{found[ez(1)][0]}'")
