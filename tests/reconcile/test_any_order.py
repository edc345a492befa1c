"""Results do not depend on how the records are cut up or ordered."""

import json
import random
import re

import polars as pl
import pytest
from builders import (
    breaks,
    ez,
    forward_isin,
    fx_legs,
    qz,
    record,
    swap_isin,
    swap_upi,
    swaption_isin,
    swaption_request,
    swaption_upi,
)
from polars.testing import assert_frame_equal

import dsb_bulk

FX_SWAP = "Foreign_Exchange.Swap.FX_Swap"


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


@pytest.mark.parametrize("seed", range(2))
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


@pytest.mark.parametrize("batch_size", [2, 5, 1000])
def test_each_swaption_meets_the_latest_version_of_its_own_swap(batch_size, check):
    """The swaps of odd numbers have been deleted. Some batches hold no swaption, and some no swap."""
    rows = [swap_isin(number) for number in range(1, 13)]
    rows += [swap_isin(number, status="Deleted", at="2025-01-01T00:00:00") for number in range(1, 13, 2)]
    rows += [swaption_request(ez(number)) for number in range(1, 13)]
    random.Random(3).shuffle(rows)
    result = check(*rows, batch_size=batch_size, threads=2)
    assert sorted(result.rejected["value", "rule"].rows()) == [
        (ez(number), "underlier.wrong_product") for number in range(1, 13, 2)
    ]
    assert "unchecked.underlier" not in result.warnings["rule"]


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
