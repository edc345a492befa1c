"""An undo, a waiver and a repair are dated the day on which they are made, so they never change the past."""

from datetime import date

import pytest
from builders import ez, qz, swap_isin, swap_request, swap_upi, write_records
from changes import made_on

import dsb_bulk

pytestmark = pytest.mark.xdist_group("run_dates")


def march(day):
    return date(2026, 3, day)


@pytest.fixture(scope="module")
def dated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dates")
    store = folder / "store.duckdb"
    orphan = swap_isin(2, parent=qz(2), NotionalCurrency="USD")
    dsb_bulk.migrate(write_records(folder / "isins.records", swap_isin(1), orphan), store=store, as_of=march(1))
    request = swap_request(ExpiryDate="2026-03-05", NotionalCurrency="GBP")
    dsb_bulk.issue(write_records(folder / "request.jsonl", request), store=store, as_of=march(1))
    dsb_bulk.migrate(write_records(folder / "upis.records", swap_upi(1)), store=store, as_of=march(3))
    # A clock that is behind the last as-of date.
    with made_on(2026, 3, 2):
        dsb_bulk.waive(ez(2), store=store, reason="Raised with the DSB")
    with made_on(2026, 3, 10):
        undone = dsb_bulk.undo(3, store=store)
    with made_on(2026, 3, 11):
        dsb_bulk.waive(ez(2), store=store, reason="Raised again")
    with made_on(2026, 3, 12):
        dsb_bulk.audit(store, repair=True)
    assert undone.upi_changes["isin", "changed_on"].rows() == [(ez(1), march(10))]
    return store


def test_each_run_has_its_date(dated):
    runs = dsb_bulk.sql("SELECT day(as_of) AS as_of, day(run_date) AS run_date FROM runs ORDER BY run", dated)
    assert runs.to_dict(as_series=False) == {"as_of": [1, 1, 3, 3, 3, 3, 3], "run_date": [1, 1, 3, 3, 10, 11, 12]}


@pytest.mark.parametrize(("day", "upi"), [(2, None), (3, qz(1)), (9, qz(1)), (10, None)])
def test_an_undo_leaves_the_days_before_it_alone(dated, day, upi):
    query = "SELECT reportable_upi FROM crosswalk_on(?) WHERE isin = ?"
    assert dsb_bulk.sql(query, dated, parameters=[march(day), ez(1)]).item() == upi
    assert dsb_bulk.lookup([ez(1)], dated, as_of=march(day)).answers["upi"].item() == upi


def test_explain_and_breaks_show_the_same_dates(dated):
    story = dsb_bulk.explain(ez(1), dated)
    assert story.upi_changes["changed_on"].to_list() == [march(3), march(10)]
    assert story.parents["from_date"].to_list() == [march(1), march(3), march(10)]
    assert dsb_bulk.sql("SELECT DISTINCT first_seen, last_seen FROM breaks", dated).rows() == [(march(1), march(12))]


def test_local_isins_still_expire_by_the_last_as_of(dated):
    assert dsb_bulk.sql("SELECT status FROM isins WHERE origin = 'local'", dated).item() == "New"
