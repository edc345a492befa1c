"""`lookup`: what it answers."""

import random

import pytest
from builders import STOCK, ez, qz, swap_isin, swap_request, swap_upi, with_check
from stdnum import isin as stdnum_isin
from trades.stock import ABSENT_ISIN, ABSENT_UPI, CHILD_OF_DELETED, DELETED_ISIN, DELETED_UPI, FORWARD, SWAP, SWAP_UPI

import dsb_bulk


def answer(identifiers, store, *columns, **options):
    return dsb_bulk.lookup(identifiers, store=store, **options).answers[list(columns)].rows()


def test_each_outcome(stocked):
    expected = {
        SWAP: (SWAP_UPI, "dsb", "matched", "New"),
        SWAP_UPI: (SWAP_UPI, "dsb", "found", "New"),
        FORWARD: (None, "local", "provisional", "New"),
        DELETED_ISIN: (None, None, "deleted", "Deleted"),
        DELETED_UPI: (None, None, "deleted", "Deleted"),
        CHILD_OF_DELETED: (None, None, "confirmed", "New"),
        ABSENT_ISIN: (None, None, "not_found", None),
        ABSENT_UPI: (None, None, "not_found", None),
        STOCK: (None, None, "not_otc", None),
        with_check("QQ000000001"): (None, None, "invalid", None),
        "#N/A": (None, None, "invalid", None),
        " ": (None, None, "empty", None),
    }
    answers = dsb_bulk.lookup(list(expected), store=stocked).answers
    assert answers["upi", "origin", "outcome", "status"].rows() == list(expected.values())
    assert answers["reason"].is_null().to_list() == answers["upi"].is_not_null().to_list()
    assert answers["reason"][5] == f"its parent {DELETED_UPI} is Deleted"
    assert answers["classification_type", "short_name"].rows()[:2] == [
        ("SRCCSP", "NA/Swap Fxd Flt EUR 20410615"),
        ("SRCCSP", "NA/Swap Fxd Flt EUR"),
    ]


def test_any_one_slip_is_traced_to_the_stored_identifier(migrate, store):
    isin, rng = with_check("EZ4G5P8L56T"), random.Random(1)
    migrate(swap_isin(1) | {"ISIN": {"ISIN": isin}})
    slips = set()
    for place in range(12):
        letter = rng.choice("BCDFGH2379")
        slips |= {isin[:place] + each + isin[place + 1 :] for each in ("", letter, letter + isin[place])}
        slips.add(isin[:place] + isin[place : place + 2][::-1] + isin[place + 2 :])
    # The check digit misses some slips, and those are other ISINs for all we know.
    slips = sorted(each for each in slips if len(each) != 12 or stdnum_isin.calc_check_digit(each[:11]) != each[11])
    assert len(slips) > 40
    assert set(answer([isin, *slips], store, "outcome", "suggestion")[1:]) == {("invalid", isin)}


def test_look_alikes_are_mended_without_the_store_and_two_slips_are_not(stocked):
    typed = [ABSENT_UPI.replace("0", "O"), f"{ABSENT_ISIN[:6]}-{ABSENT_ISIN[6:]}", SWAP[:9]]
    assert answer([SWAP, *typed], stocked, "suggestion")[1:] == [(ABSENT_UPI,), (ABSENT_ISIN,), (None,)]


def test_local_identifiers_now_and_as_each_run_left_them(migrate, issue, store):
    local_isin, local_upi = issue(swap_request()).accepted["identifier", "upi"].row(0)
    migrate(swap_upi(1), swap_isin(400))
    migrate(swap_upi(1, status="Deleted", at="2025-01-01T00:00:00"))
    asked, columns = [local_isin, local_upi, qz(1)], ("upi", "local_upi", "outcome", "superseded_by")
    assert answer(asked, store, *columns, run=1) == [
        (None, local_upi, "provisional", None),
        (None, local_upi, "found", None),
        (None, None, "not_found", None),
    ]
    assert answer(asked, store, *columns, run=2) == [
        (qz(1), None, "matched", ez(400)),
        (qz(1), None, "found", qz(1)),
        (qz(1), None, "found", None),
    ]
    assert answer(asked, store, "upi") == [(None,)] * 3
    assert answer(asked, store, "reason", run=1)[1] == ("it is a local identifier",)
    for run in (0, 4):
        with pytest.raises(dsb_bulk.InputError, match="the last run is 3"):
            dsb_bulk.lookup(asked, store=store, run=run)


def test_a_local_upi_gives_way_to_one_that_is_only_named(migrate, store):
    local = migrate(swap_isin(1)).crosswalk["upi"][0]
    migrate(swap_isin(2, parent=qz(5)))
    assert answer([local, ez(1), qz(5)], store, "upi", "outcome") == [
        (qz(5), "declared"),
        (qz(5), "declared"),
        (None, "not_found"),
    ]


@pytest.mark.parametrize(("limit", "ok"), [(None, True), (3, True), (2, False), ("75%", True), ("74%", False)])
def test_the_limit_counts_otc_rows_without_a_upi(stocked, limit, ok):
    book = [SWAP, FORWARD, ABSENT_ISIN, SWAP[:-1], STOCK, None]
    result = dsb_bulk.lookup(book, store=stocked, max_unanswered=limit)
    assert (result.ok, result.summary["rows_answered"], result.summary["rows_unanswered"]) == (ok, 1, 3)


def test_a_day_is_answered_as_its_last_run_left_the_store(jsonl, store):
    dsb_bulk.load(jsonl(swap_upi(1)), store=store, as_of="2030-01-10")
    dsb_bulk.load(jsonl(swap_upi(1, status="Deleted", at="2030-01-19T00:00:00")), store=store, as_of="2030-01-20")
    days = {"2030-01-19": "found", "2030-01-20": "deleted"}
    assert {day: dsb_bulk.lookup(qz(1), store=store, as_of=day).answers["outcome"][0] for day in days} == days
    with pytest.raises(dsb_bulk.InputError, match="--as-of 2030-01-09"):
        dsb_bulk.lookup(qz(1), store=store, as_of="2030-01-09")
    with pytest.raises(dsb_bulk.InputError, match="only one"):
        dsb_bulk.lookup(qz(1), store=store, as_of="2030-01-19", run=1)
