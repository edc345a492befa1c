"""Outcomes, breaks and history."""

import hashlib
import json
import random
import re
from datetime import date

import polars as pl
import pytest
from builders import (
    BOND,
    CONTRACT,
    ENTITY,
    OPTION,
    PAIR,
    STOCK,
    SWAP_TERMS,
    TENOR,
    breaks,
    ez,
    forward_isin,
    fx_legs,
    index_terms,
    leg,
    other_leg,
    parents,
    qz,
    record,
    swap_isin,
    swap_upi,
    swaption_isin,
    swaption_upi,
)
from polars.testing import assert_frame_equal
from stdnum.iso7064 import mod_37_36

import dsb_bulk

LATER = "2024-06-01T00:00:00"
FX_SWAP = "Foreign_Exchange.Swap.FX_Swap"


def kinds(result):
    return [each[:3] for each in breaks(result)]


def test_every_outcome(migrate):
    result = migrate(
        swap_isin(1, parent=qz(1)),
        swap_isin(2),
        swap_isin(3, parent=qz(9), NotionalCurrency="USD"),
        swap_isin(4, NotionalCurrency="USD"),
        swap_isin(5, NotionalCurrency="GBP"),
        swap_isin(6, parent=qz(1), ReferenceRateTermValue=3),
        swaption_isin(7, ez(99)),
        swap_isin(8, status="Deleted"),
        swap_isin(9, DeliveryType="LATER"),
        swap_upi(1),
    )
    local = parents(result)[ez(5)][0]
    assert list(parents(result).values()) == [
        (qz(1), "dsb", "confirmed"),
        (qz(1), "dsb", "matched"),
        (qz(9), "dsb", "declared"),
        (qz(9), "dsb", "declared"),
        (local, "local", "provisional"),
        (qz(1), "dsb", "mismatch"),
        (None, None, "unresolved"),
        (None, None, "deleted"),
        (None, None, "rejected"),
    ]
    assert breaks(result) == [
        ("parent_mismatch", ez(6), qz(1), "reference_rate_term_value", "3", "6"),
        ("parent_missing", ez(3), qz(9), None, None, None),
        ("unresolved_underlier", ez(7), ez(99), None, None, f"its underlier {ez(99)} is not stored"),
    ]
    assert local.startswith("QZ") and mod_37_36.is_valid(local, "0123456789BCDFGHJKLMNPQRSTVWXZ")
    assert result.summary["stored_local_upis"] == 1


def test_breaks_between_records(migrate):
    result = migrate(
        swap_upi(1),
        swap_upi(2),
        swap_upi(3, status="Deleted", NotionalCurrency="USD"),
        swap_upi(4, status="Deprecated", NotionalCurrency="GBP"),
        swap_isin(1, parent=qz(3), NotionalCurrency="USD"),
        swap_isin(2, parent=qz(4), NotionalCurrency="GBP"),
        swap_isin(3, parent=qz(5), NotionalCurrency="CHF"),
        swap_isin(4, parent=qz(6), NotionalCurrency="CHF"),
        swap_isin(5, NotionalCurrency="USD", derived={"ShortName": "NA/Swap OIS USD 20450615"}),
    )
    assert kinds(result) == [
        ("derived_field", ez(5), None),
        ("duplicate_product", qz(2), qz(1)),
        ("parent_deleted", ez(1), qz(3)),
        ("parent_deprecated", ez(2), qz(4)),
        ("parent_missing", ez(3), qz(5)),
        ("parent_missing", ez(4), qz(6)),
        ("split_parent", qz(6), qz(5)),
    ]
    assert parents(result)[ez(5)][2] == "provisional"


def test_a_difference_from_an_inferred_name_is_only_a_warning(migrate):
    result = migrate(
        forward_isin(
            1, "2040-01-01", "Foreign_Exchange.Forward.TARF", derived={"ShortName": "NA/Fwd TARF EUR USD 20400101"}
        )
    )
    assert (result.warnings["rule"].to_list(), breaks(result)) == (["derived.differs"], [])


def test_breaks_are_new_then_open_then_cleared(migrate, query):
    orphan = swap_isin(1, parent=qz(1))
    assert migrate(orphan, as_of="2026-01-05").breaks["state", "first_seen"].rows() == [("new", date(2026, 1, 5))]
    second = migrate(swap_isin(2, NotionalCurrency="USD"), as_of="2026-01-06", max_breaks=0)
    assert second.breaks["state", "first_seen", "last_seen"].rows() == [("open", date(2026, 1, 5), date(2026, 1, 6))]
    assert (second.ok, list(parents(second))) == (False, [ez(2)])
    third = migrate(swap_upi(1), as_of="2026-01-07", max_breaks="0%")
    assert (third.ok, third.summary["breaks_cleared"], parents(third)) == (
        True,
        1,
        {ez(1): (qz(1), "dsb", "confirmed")},
    )
    assert query("SELECT state, last_seen, cleared_run FROM break_history") == [("cleared", date(2026, 1, 6), 3)]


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


def test_an_fx_swap_takes_its_parent_from_its_legs_or_its_derived_currencies(migrate, query):
    legs = record(FX_SWAP, ez(3), fx_legs(ez(1), ez(2)))
    stated = record(FX_SWAP, ez(4), fx_legs(ez(8), ez(9)), derived=PAIR)
    first = parents(migrate(legs, stated, forward_isin(1, "2040-01-01")))
    assert (first[ez(3)][2], first[ez(4)][2]) == ("unresolved", "provisional")
    second = migrate(forward_isin(2, "2041-01-01"))
    assert (parents(second)[ez(3)], breaks(second)) == (first[ez(4)], [])
    assert query(f"SELECT full_name, fx_type, expiry_date FROM isins WHERE isin = '{ez(3)}'") == [
        ("Foreign_Exchange Swap EUR USD 20410101", "FXMJ", date(2041, 1, 1))
    ]
    assert kinds(
        migrate(
            forward_isin(8, "2042-01-01", OtherNotionalCurrency="JPY"),
            forward_isin(9, "2043-01-01", OtherNotionalCurrency="JPY"),
        )
    ) == [("derived_field", ez(4), None)]


def test_credit_options_on_swaps(migrate, query):
    euros = CONTRACT | {"NotionalCurrency": "EUR", "DeliveryType": "CASH"}
    index = {"Underlying": {"UnderlyingInstrumentIndex": "CDX.EM"} | index_terms(), "UnderlyingIssuerType": "Sovereign"}
    result = migrate(
        record("Credit.Option.Index_Swaption", ez(2), euros | OPTION, UnderlyingInstrumentISIN=ez(1)),
        record(
            "Credit.Option.Non_Standard",
            ez(3),
            euros | OPTION,
            UnderlyingAssetType="Swaps",
            Underlying={"UnderlyingInstrumentISIN": [ez(1)]},
        ),
        record("Credit.Option.Single_Name_Swaption", ez(4), euros | OPTION, UnderlyingInstrumentISIN=ez(1)),
        record("Credit.Swap.Index_Tranche", ez(1), euros | index),
    )
    swap = parents(result)[ez(1)][0]
    assert query(
        "SELECT classification_type, underlying_instrument_upi, underlier_name, underlying_issuer_type "
        "FROM upis WHERE instrument_type = 'Option' ORDER BY 1"
    ) == [
        ("HCVAVC", swap, "NA/CDS Sov Idx Tra", "Sovereign"),
        ("HCWAVC", swap, "NA/CDS Sov Idx Tra", None),
    ]
    assert parents(result)[ez(4)][2] == "unresolved"


def test_several_rates_make_a_basket_which_is_the_second_leg(migrate, query):
    migrate(
        record(
            "Rates.Swap.Non_Standard",
            ez(1),
            SWAP_TERMS | CONTRACT | TENOR | leg(["AUD-BBSW", "USD-SOFR"]),
            OtherLeg=other_leg(["EUR-EURIBOR"], 6),
        )
    )
    assert query("SELECT underlier_name, reference_rate_term_value, other_leg_reference_rate_term_value FROM upis") == [
        ("EUR-EURIBOR vs Basket", 6, None)
    ]


def test_the_flat_multi_asset_layout(migrate, check):
    def flat(number, product="Swap", **attributes):
        common = (
            CONTRACT | {"NotionalCurrency": "USD", "DeliveryType": "Cash"} | (OPTION if product == "Option" else {})
        )
        return record(f"Other.{product}.Non_Standard", ez(number), common | attributes, version=2)

    rates = TENOR | leg(["USD-SOFR"]) | {"OtherNotionalCurrency": "EUR"}
    nested = record(
        "Other.Swap.Non_Standard",
        ez(9),
        CONTRACT,
        DeliveryType="Cash",
        UnderlyingAssetClass={"Rates": rates | {"NotionalCurrency": "USD"}},
    )
    rows = [
        flat(1, **rates),
        flat(2, OtherNotionalCurrency="EUR"),
        flat(
            3, "Option", UnderlyingInstrumentLEI=[ENTITY], DebtSeniority="SNDB", UnderlyingInstrumentIndex=["KOSPI 200"]
        ),
        flat(4, "Option", UnderlyingInstrumentISIN=[BOND], DebtSeniority="SNDB"),
        flat(5, "Option", UnderlyingInstrumentISIN=[STOCK]),
        flat(6, UnderlyingInstrumentLEI=[ENTITY], DebtSeniority="SNDB"),
    ]
    result = migrate(*rows)
    assert result.crosswalk["outcome"].to_list() == ["provisional"] * 4 + ["unresolved"] * 2
    assert "asset class of its underlying_instrument_isin" in result.crosswalk["reason"][4]
    assert "credit_return_or_payout_trigger is missing" in result.crosswalk["reason"][5]
    accepted = check(*rows, nested).accepted
    assert accepted["product_key"][0] == accepted["product_key"][6]
    assert accepted["short_name"][0] == "NA/Swaps Oth Oth EUR USD 20400615"
    assert accepted["foreign_exchange_notional_currency"][1] == "EUR"
    assert (accepted["equity_underlying_instrument_isin"][2], accepted["credit_underlying_instrument_isin"][3]) == (
        "KRD020020016",
        BOND,
    )


def test_the_later_timestamp_wins_and_an_older_file_undoes_nothing(migrate, query):
    migrate(swap_isin(1, status="Deleted", at=LATER), swap_isin(1, status="Updated", at="2024-03-01T00:00:00"))
    assert parents(migrate(swap_isin(1))) == {ez(1): (None, None, "deleted")}
    history = query("SELECT previous_status, status, is_current, run FROM history ORDER BY last_update_date_time")
    assert history == [(None, "New", False, 2), ("New", "Updated", False, 1), ("Updated", "Deleted", True, 1)]


def test_on_a_tie_the_later_file_wins_and_a_copy_is_no_new_version(migrate, query):
    for status in ("New", "New", "Updated", "New"):
        migrate(swap_isin(1, status=status))
        assert query("SELECT status FROM isins") == [(status,)]
    assert query("SELECT count(*) FROM history WHERE level <> 'UPI'") == [(3,)]


def test_an_unchanged_file_is_skipped_until_the_lists_change(jsonl, store, tmp_path, query):
    files = [jsonl(swap_isin(1), swap_isin(2, DeliveryType="?")), jsonl(swap_isin(3))]
    first = dsb_bulk.migrate(files[0], store=store, max_rejected=0)
    retry = dsb_bulk.migrate(files[0], store=store, max_rejected=0)
    assert (retry.summary["rows_read"], retry.summary["files_skipped"], retry.ok) == (0, 1, False)
    assert retry.crosswalk.equals(first.crosswalk) and retry.rejected.equals(first.rejected)
    following = dsb_bulk.migrate(files, store=store, max_rejected=0)
    assert (list(parents(following)), following.ok) == ([ez(3)], True)
    (tmp_path / "permitted-sources.csv").write_text("source\nFIGI\n")
    assert dsb_bulk.migrate(files, store=store, codesets=tmp_path).summary["rows_read"] == 3
    assert query("SELECT count(*) FROM rejections") == [(1,)]
    assert query("SELECT rows_read, len(files), len(files[1].sha256) FROM runs ORDER BY run") == [
        (2, 1, 64),
        (0, 1, 64),
        (1, 2, 64),
        (3, 2, 64),
    ]
    assert query("SELECT count(DISTINCT codesets_version), count(DISTINCT code_version) FROM runs") == [(2, 1)]


def test_rejections_are_kept_until_they_are_corrected(migrate, store, query):
    wrong_digit = json.dumps(swap_isin(2)).replace(ez(2), ez(2)[:-1] + "X")
    first = migrate(swap_isin(1, DeliveryType="?"), wrong_digit, "garbage", swap_isin(3), name="night.records")
    assert query("SELECT row, input FROM rejections WHERE row > 1 ORDER BY row") == [(2, wrong_digit), (3, "garbage")]
    assert parents(migrate(swap_isin(1)))[ez(1)][2] == "provisional"
    fixed = first.rejected.filter(row=2)
    dsb_bulk.migrate(fixed.with_columns(fixed["input"].str.replace(ez(2)[:-1] + "X", ez(2))), store=store)
    assert query("SELECT row FROM rejections") == [(3,)]
    migrate(swap_isin(3), name="night.records")
    assert query("SELECT outcome, count(*) FROM crosswalk GROUP BY ALL") == [("provisional", 3)]
    assert query("FROM rejections") == []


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


def _events(chance):
    """Versions of a few entangled records, each with a timestamp of its own."""
    currencies, statuses = ("EUR", "EUR", "USD"), ("New", "Updated", "Updated", "Deleted", "Deprecated")
    for second in range(45):
        common = {"status": chance.choice(statuses), "at": f"2024-01-01T00:00:{second:02}"}
        named = {"parent": chance.choice((None, None, qz(1), qz(2), qz(3), qz(5)))}
        currency = {"NotionalCurrency": chance.choice(currencies)}
        yield chance.choice(
            (
                swap_isin(
                    chance.randint(1, 4),
                    **common,
                    **named,
                    **currency,
                    ExpiryDate=chance.choice(("2040-01-01", "2041-01-01")),
                ),
                swap_isin(chance.randint(1, 4), **common, **currency),
                swap_upi(chance.randint(1, 2), **common, **currency),
                swaption_isin(chance.randint(5, 7), ez(chance.randint(1, 4)), **common, **named),
                swaption_upi(5, qz(chance.randint(1, 3)), **common),
                forward_isin(
                    chance.randint(8, 9),
                    chance.choice(("2040-01-01", "2041-01-01")),
                    **common,
                    OtherNotionalCurrency=chance.choice(("USD", "USD", "JPY")),
                ),
                record(FX_SWAP, ez(10), fx_legs(ez(8), ez(9)), **common),
                swap_isin(chance.randint(1, 4), **common, DeliveryType="?"),
            )
        )


@pytest.mark.parametrize("seed", range(6))
def test_the_result_does_not_depend_on_how_records_are_split_or_ordered(seed, jsonl, tmp_path):
    chance = random.Random(seed)
    events = list(_events(chance))
    at_once = dsb_bulk.migrate(jsonl(*events), store=tmp_path / "once.duckdb", full=True)
    chance.shuffle(events)
    cuts = sorted(chance.sample(range(1, len(events)), 7))
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        step = chance.choice((dsb_bulk.migrate, dsb_bulk.migrate, dsb_bulk.load))
        step(jsonl(*events[start:end]), store=tmp_path / "nights.duckdb", batch_size=chance.choice((3, 1000)))
    by_night = dsb_bulk.migrate(store=tmp_path / "nights.duckdb", full=True)
    assert by_night.crosswalk.rows() == at_once.crosswalk.rows()
    assert breaks(by_night) == breaks(at_once)
    derived = "SELECT * EXCLUDE (run, file, row) FROM isins ORDER BY isin"
    assert (
        dsb_bulk.sql(derived, tmp_path / "nights.duckdb").rows()
        == dsb_bulk.sql(derived, tmp_path / "once.duckdb").rows()
    )


def test_results_do_not_depend_on_batch_size_or_threads(tmp_path):
    dsb_bulk.sample(tmp_path / "rows.records", rows=2500, faulty="5%", seed=9)
    settings = [{}, {"batch_size": 301, "threads": 1}, {"batch_size": 777, "threads": 4, "memory_limit": "500MB"}]
    checks = [dsb_bulk.check(tmp_path / "rows.records", **each) for each in settings]
    runs = [
        dsb_bulk.migrate(tmp_path / "rows.records", store=tmp_path / f"{n}.duckdb", out=tmp_path / str(n), **each)
        for n, each in enumerate(settings)
    ]
    assert checks[0].summary["rows_rejected"] == 125
    for first, *others in (checks, runs):
        for other in others:
            for name in ("accepted", "rejected", "warnings", "crosswalk", "breaks", "cannot_request"):
                assert getattr(other, name).equals(getattr(first, name)), name
            assert all(other.summary[name] == first.summary[name] for name in ("top_rejections", "top_warnings"))
    assert len({(tmp_path / str(n) / "to-request.jsonl").read_bytes() for n in range(3)}) == 1


def test_the_views_give_back_every_attribute_that_was_checked(tmp_path, migrate, jsonl, store):
    """The swaptions come first and without `Derived`, so what they inherit is written to stored rows."""
    dsb_bulk.sample(tmp_path / "all.records", rows=1500, faulty=0, seed=4)
    rows = [json.loads(line) for line in (tmp_path / "all.records").read_text("utf-8").splitlines()]
    rows = [{key: value for key, value in row.items() if key != "Derived"} for row in rows]
    text = json.dumps(next(row for row in rows if "UnderlyingInstrumentIndexProp" in json.dumps(row) and "ISIN" in row))
    odd = json.loads(re.sub(r'(IndexProp": \[?")', lambda found: found[1] + r"\"é\\", text))
    odd["ISIN"]["ISIN"] = ez(1)
    swaptions = [row for row in rows if "Swaption" in row["Header"]["UseCase"]]
    migrate(*swaptions)
    migrate(*(row for row in rows if row not in swaptions), odd)
    checked = dsb_bulk.check(jsonl(*rows, odd)).accepted
    assert checked.height == 1501
    assert any('"é\\' in str(value) for value in checked.row(-1))
    for view in ("isins", "upis"):
        stored = dsb_bulk.sql(f"FROM {view} WHERE origin = 'dsb' ORDER BY identifier", store)
        names = [name for name in checked.columns[2:] if stored.schema.get(name) == checked.schema[name]]
        expected = checked.filter((pl.col("level") == "UPI") == (view == "upis")).sort("identifier")
        assert len(names) > 80
        assert_frame_equal(stored[names], expected[names])


def test_a_credit_swaption_takes_its_issuer_type_from_a_swap_that_comes_later(store, query):
    swaption = {"product": "Credit.Option.Index_Swaption", "upi": qz(2), "underlying_instrument_upi": qz(1)}
    swap = {"product": "Credit.Swap.Index", "upi": qz(1), "underlying_instrument_index": "CDX.EM"} | index_terms()
    for row in (swaption | OPTION, swap | {"underlying_issuer_type": "Sovereign"}):
        assert dsb_bulk.migrate(pl.DataFrame(row | {"delivery_type": "CASH"}), store=store).rejected.rows() == []
    assert query("SELECT upi, underlying_issuer_type, underlying_credit_index_series FROM upis ORDER BY upi") == [
        (qz(1), "Sovereign", 38),
        (qz(2), "Sovereign", None),
    ]
