"""Local parents: how they are spelt, give way and are requested."""

import hashlib
import json

import polars as pl
import pytest
from builders import (
    breaks,
    ez,
    forward_isin,
    fx_legs,
    parents,
    qz,
    record,
    swap_isin,
    swap_upi,
    swaption_isin,
    swaption_upi,
)

import dsb_bulk
from dsb_bulk.rules.identifiers import with_isin_check, with_upi_check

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


def spell(key, attempt=0, prefix="QZ"):
    """The local identifier of a product key, as docs/architecture.md defines it."""
    text = hashlib.md5(key.encode()).hexdigest() + str(attempt) if attempt else key
    return (with_upi_check if prefix == "QZ" else with_isin_check)(pl.Series([prefix + stem(text)])).item()


def keys_of(jsonl, *records):
    return dsb_bulk.check(jsonl(*records)).accepted["product_key"].to_list()


@pytest.mark.parametrize("nights", ["one", "swaptions first"])
def test_a_swaptions_local_parent_is_recognised_whatever_became_of_its_swap(nights, jsonl, store, query):
    currencies = ("SEK", "USD", "GBP", "JPY", "CHF", "EUR", "NOK", "DKK")
    terms = {n: {"NotionalCurrency": currency} for n, currency in enumerate(currencies, 1)}
    pattern, *keys = keys_of(jsonl, swaption_upi(99, qz(98)), *(swap_upi(n, **each) for n, each in terms.items()))
    swap_keys = dict(enumerate(keys, 1))
    # For each swap: the parent that it had in the other store, and what this store is told.
    stories = {
        1: (spell(swap_keys[1]), [swap_isin(1, **terms[1]), swap_upi(1, **terms[1])]),
        2: (spell(swap_keys[2]), [swap_isin(2, parent=qz(2), **terms[2])]),
        3: (qz(3), [swap_isin(3, **terms[3]), swap_upi(3, status="Deleted", **terms[3])]),
        4: (spell(swap_keys[4]), [swap_isin(4, status="Deleted", **terms[4])]),
        5: (spell(swap_keys[5], 1), [swap_isin(5, **terms[5])]),
        6: (spell(swap_keys[6]), [swap_upi(6, **terms[6])]),
        7: (qz(7), [swap_isin(7, parent=qz(7), **terms[7]), swap_isin(7, parent=qz(17), at=LATER, **terms[7])]),
        8: (spell(swap_keys[8]), [swap_isin(8, **terms[8])]),
    }
    swaptions = [
        swaption_isin(20 + n, ez(n), parent=spell(pattern.replace(qz(98), before), attempt=n % 3))
        for n, (before, _) in stories.items()
    ]
    swaptions.append(swaption_isin(30, ez(2), parent=qz(30), OptionExerciseStyle="BERM"))
    swaps = [each for _, records in stories.values() for each in records]
    for night in [swaps + swaptions] if nights == "one" else [swaptions, swaps]:
        dsb_bulk.load(jsonl(*night), store=store)

    of_the_dsb = """
        SELECT isin, upi FROM crosswalk JOIN isins USING (isin)
        WHERE use_case = 'Swaption' AND crosswalk.origin = 'dsb'
    """
    assert query(of_the_dsb) == [(ez(30), qz(30))]
    dsb_bulk.migrate(store=store)
    assert query(of_the_dsb) == [(ez(30), qz(30))]
    assert dsb_bulk.audit(store).differences.rows() == []


def test_an_fx_swap_without_its_legs_does_not_make_a_local_parent_the_dsbs(migrate, jsonl, tmp_path):
    def fx_swap(number, near, far, **more):
        return record("Foreign_Exchange.Swap.FX_Swap", ez(number), fx_legs(ez(near), ez(far)), **more)

    whole = forward_isin(1, "2040-01-01"), forward_isin(2, "2041-01-01")
    local = parents(migrate(*whole, fx_swap(3, 1, 2)))[ez(3)][0]
    fed_back = jsonl(*whole, fx_swap(3, 1, 2, parent=qz(1)), fx_swap(4, 8, 9, parent=local))
    assert parents(dsb_bulk.migrate(fed_back, store=tmp_path / "new.duckdb"))[ez(4)] == (None, None, "unresolved")


def test_the_identifier_of_a_later_attempt_is_local_without_its_mark_and_its_rival(migrate, jsonl, query):
    isin_key, upi_key, other_key = keys_of(jsonl, swap_isin(1), swap_upi(1), swap_upi(2, NotionalCurrency="USD"))
    migrate(
        json.dumps(swap_isin(1, parent=qz(5))).replace(ez(1), spell(isin_key, 1, "EZ")),
        json.dumps(swap_upi(1)).replace(qz(1), spell(upi_key, 2)),
        swap_isin(2, NotionalCurrency="USD", parent=spell(other_key, 1)),
    )
    assert query("SELECT isin_origin, origin FROM crosswalk ORDER BY ALL") == [("dsb", "local"), ("local", "local")]


def test_losing_a_dsb_parent_is_a_break_until_the_product_has_another(migrate, jsonl, store, tmp_path):
    usd = {"NotionalCurrency": "USD"}
    first = swap_isin(1), swap_upi(1), swap_isin(2, **usd), swap_upi(2, **usd)
    second = swap_upi(1, status="Deleted", at=LATER), swap_upi(2, NotionalCurrency="GBP", at=LATER)
    expected = [("parent_changed", ez(2), qz(2)), ("parent_deleted", ez(1), qz(1))]

    assert breaks(migrate(*first)) == []
    losing = migrate(*second, max_new_breaks=0)
    assert (losing.ok, [each[:3] for each in breaks(losing)]) == (False, expected)
    assert breaks(migrate(swap_upi(3), swap_isin(3, parent=qz(4), ExpiryDate="2060-01-01", **usd)))[0][0] == (
        "parent_missing"
    )
    assert dsb_bulk.sql("SELECT identifier FROM breaks", store).rows() == [(ez(3),)]

    # The other way round, no ISIN was ever matched, and the UPIs' old versions change no answer.
    other = tmp_path / "other.duckdb"
    lone = dsb_bulk.migrate(jsonl(first[0], first[2], second[1]), store=other)
    assert breaks(lone) == []
    assert any(note.startswith("2 parents are local") for note in lone.summary["notes"])
    assert breaks(dsb_bulk.migrate(jsonl(second[0], first[1], first[3]), store=other)) == breaks(losing)
    assert breaks(dsb_bulk.undo(2, store=other)) == []
