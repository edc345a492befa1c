"""Answers by date, and each change of a reportable UPI with its cause. One store goes through all of them."""

import json
from datetime import date
from types import SimpleNamespace

import pytest
from builders import ez, qz, swap_isin, swap_request, swap_upi, swaption_isin, write_records
from changes import assert_changes_replay, made_on

import dsb_bulk

pytestmark = pytest.mark.xdist_group("upi_changes")
LATER = {"at": "2025-01-01T00:00:00"}
LATEST = {"at": "2025-06-01T00:00:00"}


def in_currency(code):
    return {"NotionalCurrency": code}


USD, GBP, CHF, JPY, SEK, NOK, DKK, PLN = map(in_currency, ["USD", "GBP", "CHF", "JPY", "SEK", "NOK", "DKK", "PLN"])


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    folder = tmp_path_factory.mktemp("changes")
    store = folder / "store.duckdb"

    def night(day, *, more=(), **files):
        paths = [write_records(folder / f"{name}.records", *rows) for name, rows in files.items()]
        return dsb_bulk.migrate(paths, store=store, as_of=f"2026-03-{day:02}", out=folder / f"out{day}", **dict(more))

    first = night(
        2,
        start=[
            *(swap_isin(number) for number in (1, 2, 3)),
            *(swap_isin(4, parent=qz(4), **USD), swap_upi(4, **USD)),
            *(swap_isin(5, **GBP), swap_upi(5, **GBP)),
            *(swap_isin(6, **CHF), swap_upi(6, **CHF)),
            swap_isin(7, **JPY),
            *(swap_isin(8, **SEK), swap_upi(8, **SEK)),
            *(swap_isin(9, **NOK), swap_upi(9, **NOK)),
            # The first names its parent, and that answers the second for as long as they have one product.
            *(swap_isin(20, **DKK), swap_isin(21, **DKK)),
            *(swaption_isin(10, ez(20), parent=qz(10)), swaption_isin(11, ez(21))),
            swap_isin(30, DeliveryType="?"),
        ],
        more={"max_unanswered": 7},
    )
    request = write_records(folder / "request.jsonl", swap_request(ExpiryDate="2099-01-01", **GBP))
    local_isin = dsb_bulk.issue(request, store=store, as_of="2026-03-02").accepted["identifier"].item()
    second = night(
        4,
        upis=[
            swap_upi(1),
            swap_upi(4, status="Deleted", **USD, **LATER),
            swap_upi(9, **PLN, **LATER),
            swap_upi(6, status="Updated", **CHF, **LATER),
        ],
        isins=[
            swap_isin(2, status="Expired", **LATER),
            swap_isin(5, **CHF, **LATER),
            swap_isin(8, status="Deleted", **SEK, **LATER),
            swap_isin(12, parent=qz(7), **JPY),
            swap_isin(21, NotionalCurrency="CZK", **LATER),
            swap_isin(13, ExpiryDate="2099-01-01", **GBP),
        ],
    )
    third = night(9, bad=[swap_isin(1, **CHF, **LATEST), swap_isin(14), swap_upi(4, **USD, **LATEST)])
    with made_on(2026, 3, 10):
        undone = dsb_bulk.undo(4, store=store)
    night(11, again=[swap_isin(14, **LATEST)])
    return SimpleNamespace(
        folder=folder, store=store, first=first, second=second, third=third, undone=undone, local_isin=local_isin
    )


def list_changes(story, run):
    query = "SELECT isin, old_upi, new_upi, cause, parse_filename(file, true) FROM upi_changes WHERE run = ?"
    return sorted(dsb_bulk.sql(query, story.store, parameters=[run]).rows())


def test_each_change_has_its_cause_and_file(story):
    assert list_changes(story, 1) == list_changes(story, 2) == []
    assert list_changes(story, 3) == sorted(
        [
            (ez(1), None, qz(1), "parent_arrived", "upis"),
            # Its expiry came in the same night, but is not why it has a UPI now.
            (ez(2), None, qz(1), "parent_arrived", "upis"),
            (ez(3), None, qz(1), "parent_arrived", "upis"),
            (ez(4), qz(4), None, "parent_deleted", "upis"),
            (ez(5), qz(5), qz(6), "isin_updated", "isins"),
            (ez(7), None, qz(7), "sibling_updated", "isins"),
            (ez(8), qz(8), None, "isin_deleted", "isins"),
            (ez(9), qz(9), None, "parent_updated", "upis"),
            (ez(11), qz(10), None, "underlier_changed", "isins"),
            (story.local_isin, qz(5), None, "isin_superseded", "isins"),
        ]
    )


def test_an_undo_is_the_cause_of_all_that_it_takes_back(story):
    assert list_changes(story, 4) == [
        (ez(1), qz(1), qz(6), "isin_updated", "bad"),
        (ez(4), None, qz(4), "parent_arrived", "bad"),
    ]
    assert list_changes(story, 5) == [
        (ez(1), qz(6), qz(1), "undo", "bad"),
        (ez(4), qz(4), None, "undo", "bad"),
        (ez(14), qz(1), None, "undo", "bad"),
    ]
    assert story.undone.upi_changes["changed_on"].to_list() == [date(2026, 3, 10)] * 3
    assert list_changes(story, 6) == [(ez(14), None, qz(1), "isin_restored", "again")]


def test_replaying_the_changes_gives_the_crosswalk(story):
    assert_changes_replay(story.store)


def test_a_parent_that_is_deleted_changes_the_output_and_the_history(story):
    answer = story.second.crosswalk.filter(isin=ez(4))["upi", "outcome", "reportable_upi"]
    assert answer.rows() == [(qz(4), "confirmed", None)]
    query = f"SELECT from_run, reportable_upi FROM crosswalk_history WHERE isin = '{ez(4)}' ORDER BY from_run"
    assert dsb_bulk.sql(query, story.store).rows() == [(1, qz(4)), (3, None), (4, qz(4)), (5, None)]


@pytest.mark.parametrize(("day", "run"), [("2026-03-03", 2), ("2026-03-04", 3), ("2026-03-09", 4), ("2030-01-01", 6)])
def test_the_reportable_upi_of_a_day_is_what_lookup_gives(story, day, run):
    query = "SELECT isin, reportable_upi FROM crosswalk_on(?) ORDER BY isin"
    on_day = dsb_bulk.sql(query, story.store, parameters=[day])
    assert on_day.height > 12
    assert dsb_bulk.lookup(on_day["isin"], story.store, run=run).answers["identifier", "upi"].rows() == on_day.rows()


@pytest.mark.parametrize("wanted", ["true", "isin = 'none'", "reportable_upi IS NOT NULL"])
def test_a_day_before_the_first_run_is_an_error(story, wanted):
    with pytest.raises(dsb_bulk.InputError, match="on or before 2026-03-01; the first is dated 2026-03-02"):
        dsb_bulk.sql(f"SELECT count(*) FROM crosswalk_on(DATE '2026-03-01') WHERE {wanted}", story.store)


def test_the_report_shows_a_replaced_upi_first_and_dates_its_charts(story):
    summary = story.second.summary
    assert (summary["upi_changes"], summary["upis_replaced"], story.second.upi_changes.height) == (10, 1, 10)
    assert summary["top_upi_changes"][0]["isin"] == ez(5)
    report = (story.folder / "out4/report.html").read_text()
    assert report.index(ez(5)) < report.index(ez(4)) < report.index(ez(1))
    assert "2026-03-02, run 1" in report


def test_explain_has_dates_and_causes(story):
    explained = dsb_bulk.explain(ez(5), story.store)
    assert explained.parents["from_date", "reportable_upi"].rows() == [
        (date(2026, 3, 2), qz(5)),
        (date(2026, 3, 4), qz(6)),
    ]
    assert explained.history["run_date"].to_list() == [date(2026, 3, 2), date(2026, 3, 4)]
    assert "isin_updated" in repr(explained)


def test_coverage_counts_a_rejected_isin_as_unanswered_and_a_deleted_one_not_at_all(story):
    def coverage(result):
        return [tuple(row.values())[:3] for row in result.summary["coverage"]]

    assert coverage(story.first) == [("Rates", 13, 7), (None, 1, 0)]
    assert (story.first.summary["isins_unanswered"], story.first.ok) == (7, True)
    assert coverage(story.second) == [("Rates", 14, 9), (None, 1, 0)]


def test_the_request_that_answers_most_isins_comes_first(story):
    requests = story.first.requests
    assert requests["isins", "sample_isin", "product"].rows() == [
        (number, ez(first), "Rates.Swap.Fixed_Float") for number, first in ((3, 1), (2, 20), (1, 7))
    ]
    assert requests["short_name"][0] == "NA/Swap Fxd Flt EUR"
    lines = (story.folder / "out2/to-request.jsonl").read_text().splitlines()
    attributes = [json.loads(line)["Attributes"] for line in lines]
    assert [each["NotionalCurrency"] for each in attributes] == ["EUR", "DKK", "JPY"]
    assert list(map(json.loads, requests["attributes"])) == attributes
