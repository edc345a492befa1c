import json

import polars as pl
from builders import (
    CONTRACT,
    FORWARD,
    ISIN,
    PAIR,
    SWAPTION,
    UPI,
    ez,
    fx_legs,
    qz,
    request,
    source,
    swap_isin,
    swap_request,
    swap_upi,
    values,
    with_check,
)

import dsb_bulk


def test_equivalent_requests_get_one_identifier_within_a_batch_and_across_runs(issue, query):
    yearly, monthly = swap_request(), swap_request(TermofContractValue=60, TermofContractUnit="MNTH")
    first = issue(yearly, monthly, swap_request(UPI), batch_size=1).accepted
    isin, upi = first["identifier"][0], first["identifier"][2]
    assert first["identifier", "origin", "upi", "upi_origin"].rows() == [(isin, "local", upi, "local")] * 2 + [
        (upi, "local", None, None)
    ]
    assert isin == with_check(isin[:11])
    assert values(issue(monthly), "identifier", "outcome", "status", "template_version") == (
        isin,
        "retrieved",
        "New",
        "2M1",
    )
    assert query("SELECT isin, upi, origin, isin_origin FROM crosswalk") == [(isin, upi, "local", "local")]
    assert query(
        "SELECT count(*) FROM history WHERE status_reason LIKE 'LOCAL%' AND last_update_date_time IS NOT NULL"
    ) == [(2,)]


def test_the_dsbs_record_is_preferred_and_a_deleted_one_never_returned(issue, migrate):
    migrate(
        swap_upi(1),
        swap_upi(2, NotionalCurrency="USD", status="Deleted"),
        swap_isin(1, NotionalCurrency="GBP", parent=qz(3)),
    )
    accepted = issue(
        *(swap_request(UPI, NotionalCurrency=each) for each in ("EUR", "USD", "GBP")), swap_request()
    ).accepted
    assert accepted["origin"].to_list() == ["dsb", "local", "dsb", "local"]
    assert (accepted["identifier"][0], accepted["identifier"][2], accepted["upi"][3]) == (qz(1), qz(3), qz(1))


def test_no_create_only_looks_up(issue, migrate, query):
    migrate(swap_upi(1))
    accepted = issue(swap_request(UPI), swap_request(), no_create=True).accepted
    assert accepted["identifier", "outcome"].rows() == [(qz(1), "retrieved"), (None, "not_found")]
    assert query("SELECT count(*) FROM history") == [(1,)]


def test_an_issued_swaption_follows_its_swap_to_the_dsb(issue, migrate, query):
    swap_isin_id, swap_upi_id = issue(swap_request(), swap_request(UPI)).accepted["identifier"]
    swaptions = (
        request("Rates.Option.Swaption", ISIN, SWAPTION | CONTRACT, UnderlyingInstrumentISIN=swap_isin_id),
        request("Rates.Option.Swaption", UPI, SWAPTION | source(swap_upi_id, "UPI")),
    )
    before = issue(*swaptions).accepted
    assert before["upi"][0] == before["identifier"][1]

    migrate(swap_isin(400), swap_upi(1))
    after = issue(*swaptions, swap_request()).accepted
    assert after["outcome"].to_list() == ["retrieved"] * 3
    assert (after["underlying_instrument_isin"][0], after["underlying_instrument_upi"][1], after["identifier"][2]) == (
        ez(400),
        qz(1),
        ez(400),
    )
    old = (*before["identifier"], swap_isin_id, swap_upi_id)
    assert dict(query("SELECT identifier, superseded_by FROM superseded")) == dict(
        zip(old, (*after["identifier"], qz(1)), strict=True)
    )
    assert sorted(query("SELECT isin, upi FROM crosswalk")) == sorted(
        [(ez(400), qz(1)), tuple(after["identifier"][:2])]
    )


def test_an_fx_swap_on_issued_forwards(issue, query):
    far, near = issue(
        *(request(FORWARD, ISIN, PAIR | CONTRACT, ExpiryDate=day) for day in ("2041-01-01", "2040-01-01"))
    ).accepted["identifier"]
    result = issue(
        *(
            request("Foreign_Exchange.Swap.FX_Swap", ISIN, fx_legs(*legs))
            for legs in ((far, near), (near, far), (near, ez(1)))
        )
    )
    assert (result.accepted["identifier"].n_unique(), result.rejected["row", "rule"].rows()) == (
        1,
        [(3, "underlier.not_found")],
    )
    assert query(
        "SELECT i.instrument_isin_near_leg, u.short_name FROM isins AS i "
        "JOIN crosswalk USING (isin) JOIN upis AS u USING (upi) WHERE i.use_case = 'FX_Swap'"
    ) == [(near, "NA/Swaps EUR USD")]
    assert query("SELECT rows_read, rows_rejected FROM runs WHERE run = 2") == [(3, 1)]


def test_local_isins_expire_and_nothing_else_does(issue, migrate, query):
    assert issue(swap_request(), swap_request(ExpiryDate="2020-01-01"), as_of="2040-06-15").accepted[
        "status"
    ].to_list() == ["New", "Expired"]
    migrate(swap_isin(1), as_of="2099-01-01")
    assert query("SELECT origin, level, status, count(*) FROM history WHERE is_current GROUP BY ALL ORDER BY ALL") == [
        ("dsb", ISIN, "New", 1),
        ("local", ISIN, "Expired", 2),
        ("local", UPI, "New", 1),
    ]
    assert query("SELECT previous_status FROM history WHERE run = 2 AND origin = 'local'") == [("New",)]


def test_local_records_stay_local_in_another_store(issue, migrate, store, tmp_path):
    unknown = swap_upi(1, NotionalCurrency="USD", derived={"CFI": [{"Value": "SRCCSP"}]}) | {
        "Surplus": {"a": [1.50, None]}
    }
    migrate(unknown)
    issued = issue(swap_request(PriceMultiplier=0.1)).accepted
    for format in ("jsonl", "csv"):
        assert dsb_bulk.export(store, tmp_path / f"all.{format}")["records"].item() == 3
        other = tmp_path / f"{format}.duckdb"
        result = dsb_bulk.migrate(tmp_path / f"all.{format}", store=other)
        assert result.crosswalk["isin", "upi", "origin", "isin_origin"].rows() == [
            (*issued["identifier", "upi"].row(0), "local", "local")
        ]
        assert dsb_bulk.sql("SELECT origin FROM upis ORDER BY 1", other).rows() == [("dsb",), ("local",)]
    assert json.loads((tmp_path / "all.jsonl").read_text().splitlines()[0]) == unknown


def test_the_answers_read_back_as_local_records(store, tmp_path):
    table = pl.DataFrame([swap_request()["Header"] | swap_request()["Attributes"] | {"Trade": "T1"}])
    answer = dsb_bulk.issue(table, store=store, out=tmp_path, format="csv").accepted
    again = dsb_bulk.check(tmp_path / "accepted.csv").accepted
    assert again["identifier", "origin", "Trade"].rows() == [(answer["identifier"].item(), "local", "T1")]
