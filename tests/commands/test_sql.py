"""`sql`."""

from datetime import date

import polars as pl
import pytest
from builders import ez, swap_isin

import dsb_bulk
from dsb_bulk.store import connection


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM dsb_facts.records",
        "SELECT 1; DROP VIEW isins",
        "CREATE TABLE mine AS SELECT 1",
        "COPY (SELECT 1) TO '{store}'",
        "EXPLAIN ANALYZE COPY (SELECT 1) TO '{store}'",
        "ATTACH '{store}' AS again (READ_WRITE)",
        "WITH x AS (COPY (SELECT 1) TO '{store}') FROM x",
        "FROM query($$WITH x AS (COPY (SELECT 1) TO '{store}') FROM x$$)",
        "SELEKT 1",
    ],
)
def test_sql_cannot_write(migrate, store, statement):
    migrate(swap_isin(1))
    before = store.read_bytes()
    with pytest.raises(dsb_bulk.InputError):
        dsb_bulk.sql(statement.format(store=store), store)
    assert store.read_bytes() == before


def test_sql_reads_typed_and_documented_views(migrate, store, query):
    migrate(swap_isin(1, PriceMultiplier=0.25))
    row = dsb_bulk.sql(
        "SELECT expiry_date, price_multiplier, reference_rate_term_value FROM isins WHERE isin = ?",
        store,
        parameters=[ez(1)],
    )
    assert (row.dtypes, float(row[0, 1])) == ([pl.Date, pl.Decimal(38, 20), pl.Int32], 0.25)
    assert query("PIVOT (SELECT outcome FROM crosswalk) ON outcome") == [(1,)]
    ours = "NOT internal AND schema_name = 'main'"
    assert query(f"SELECT count(*) > 200, count(*) FILTER (comment IS NULL) FROM duckdb_columns() WHERE {ours}") == [
        (True, 0)
    ]
    assert query(f"SELECT count(*), count(comment) FROM duckdb_views() WHERE {ours}") == [(13, 13)]


def test_sql_returns_every_type_and_refuses_a_run_that_has_not_happened(migrate, store, query):
    migrate(swap_isin(1))
    as_text = {
        "INTERVAL 1 MONTH": "1 month",
        "[INTERVAL 2 DAY]": "[2 days]",
        "union_value(a := 1)": "1",
        "'101'::BIT": "101",
        "12::BIGNUM": "12",
        "1::VARIANT": "1",
        "'01:02:03+01'::TIMETZ": "01:02:03+01",
        "'infinity'::DATE": "infinity",
        "'-infinity'::TIMESTAMPTZ": "-infinity",
        "TIME '24:00:00'": "24:00:00",
        f"{2**127 - 1}::HUGEINT": str(2**127 - 1),
    }
    assert query(f"SELECT {', '.join(as_text)}") == [tuple(as_text.values())]
    typed = dsb_bulk.sql("SELECT DATE '2030-01-02' AS a, 1 AS a, sum(1) AS b, 'BIT'::ENUM('BIT') AS \"c\"\"\"", store)
    assert (typed.columns, typed.row(0)) == (["a", "a_1", "b", 'c"'], (date(2030, 1, 2), 1, 1, "BIT"))
    for shape in ("FROM {}", "SELECT count(*) FROM {}", "SELECT upi FROM {} WHERE isin = 'none'"):
        with pytest.raises(dsb_bulk.InputError, match="Run 2 has not happened"):
            query(shape.format("crosswalk_as_of(2)"))


def test_sql_spills_to_disk(migrate, query, monkeypatch):
    migrate(swap_isin(1))
    monkeypatch.setitem(connection._SETTINGS, "memory_limit", "50MB")
    monkeypatch.setitem(connection._SETTINGS, "threads", 1)
    assert query("SELECT count(*) FROM (SELECT DISTINCT md5(range::VARCHAR) FROM range(1_200_000))") == [(1_200_000,)]
