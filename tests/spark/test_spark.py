"""Real Spark in local mode. What one machine gives is the oracle."""

import doctest
import gzip
import json
import os
import shutil
import subprocess
import sys
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest
from builders import cli, ez, forward_isin, swap_isin, swaption_request, write_records
from firds import documents
from polars.testing import assert_frame_equal
from typer.testing import CliRunner

import dsb_bulk
from dsb_bulk.catalog.marks import SAMPLE_REASON
from dsb_bulk.cli import app
from dsb_bulk.spark.partitions import as_arrow
from dsb_bulk.spark.session import started

pytestmark = [
    pytest.mark.skipif(not find_spec("pyspark"), reason="install the spark extra"),
    pytest.mark.skipif(not (shutil.which("java") or "JAVA_HOME" in os.environ), reason="Spark needs Java"),
    pytest.mark.xdist_group("spark"),
    pytest.mark.filterwarnings("ignore::FutureWarning"),
]
OUTPUTS = ("accepted", "rejected", "warnings")
SMALL_SPLITS = "-Dspark.sql.files.maxPartitionBytes=250000"
#: With so few rows, compiling costs more than it saves: in the JVM, and of Spark's queries.
QUICK_START = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC "
    "-Dspark.sql.codegen.wholeStage=false -Dspark.sql.codegen.factoryMode=NO_CODEGEN "
    "-Dspark.python.sql.dataFrameDebugging.enabled=false"
)


@pytest.fixture(scope="module", autouse=True)
def quick_start():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", f"{QUICK_START} {SMALL_SPLITS}")
        yield


def assert_same(found, expected):
    order = [name for name in ("file", "row", "isin", "rule", "attribute", "value", "message") if name in expected]
    assert_frame_equal(found.sort(order), expected.sort(order))


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """All products with faults, in a file that is split, a packed one, two tables and a FIRDS file."""
    folder = tmp_path_factory.mktemp("book") / "a [b]"
    dsb_bulk.sample(folder / "day 1.records", rows=900, seed=5, faulty="5%")
    # A store would not take samples together with the other records.
    lines = (folder / "day 1.records").read_bytes().replace(SAMPLE_REASON.encode(), b"Made").splitlines(keepends=True)
    isins = [line for line in lines if b'"ISIN":{' in line and line.endswith(b"}}\n")]
    wrong = [json.dumps(each).encode() + b"\n" for each in (swaption_request(ez(2)), forward_isin(2, "2030-01-02"))]
    # Of two versions with one timestamp the later row wins, here from another split.
    deleted = next(line for line in isins if b'"Single_Name"' in line)
    odd = [b"\n", b'{"Header":"\xff"}\r\n', *wrong, deleted.replace(b'"New"', b'"Deleted"')]
    (folder / "day 1.records").write_bytes(b"".join([*lines[:500], *odd, *lines[500:800]]))
    (folder / "day 2.records.gz").write_bytes(gzip.compress(b"".join(lines[800:])))
    (folder / "requests.csv").write_text(
        "SettlementCurency,AssetClass,InstrumentType,UseCase,Level,NotionalCurrency,OtherNotionalCurrency,ExpiryDate,"
        "DeliveryType\n"
        "T1,Foreign_Exchange,Forward,Forward,ISIN,USD,EUR,2030-01-02,PHYS\n"
        "T2,Foreign_Exchange,Forward,Forward,ISIN,USD,EUX,2030-01-02,PHYS\n"
    )
    records = dsb_bulk.check(write_records(folder.parent / "forward.jsonl", forward_isin(3, "2031-01-02"))).accepted
    records.drop("file", "row").with_columns(Booked=date(2026, 1, 5)).write_parquet(folder / "typed.parquet")
    venues = (documents.swap(isin=ez(4), venue=venue) for venue in ("XVEN", "XOTH"))
    (folder / "venues.xml").write_text(documents.document(*venues))
    return folder


@pytest.fixture(scope="module")
def checked_on_spark(book, tmp_path_factory):
    """In this process, so that all tests share one JVM."""
    out = tmp_path_factory.mktemp("spark") / "out"
    done = CliRunner().invoke(app, ["check", str(book), "--out", str(out), "--spark", "local[2]", "--json"])
    assert done.exit_code == 1 and done.stdout, done.exception
    return out, json.loads(done.stdout)


@pytest.fixture(scope="module")
def spark(checked_on_spark):
    """After the command, which stops whatever session there is."""
    with started("local[2]") as session:
        yield session


def test_the_example_in_the_docstring_runs(spark, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    example = doctest.DocTestParser().get_doctest(dsb_bulk.spark.check.__doc__, {}, "spark.check", None, 0)
    assert doctest.DocTestRunner().run(example) == (0, 3)


def test_the_command_writes_what_one_machine_writes(book, checked_on_spark):
    out, summary = checked_on_spark
    alone = dsb_bulk.check(book)
    assert len(list((out / "_handover" / "source=0").glob("*.zip"))) >= 3
    assert {"underlier.wrong_product", "json.malformed"} <= set(alone.rejected["rule"])
    assert alone.warnings.filter(rule="column.near_miss")["row"].to_list() == [2]
    assert alone.accepted["Booked"].drop_nulls().to_list() == [date(2026, 1, 5)]
    for name in OUTPUTS:
        assert_frame_equal(pl.read_parquet(out / f"{name}.parquet"), getattr(alone, name))
    for key in summary.keys() - {"out", "outputs", "settings", "started", "timings"}:
        assert summary[key] == alone.summary[key], key


@pytest.mark.parametrize("name", OUTPUTS)
def test_an_output_opens_as_a_folder_in_pandas_and_duckdb(checked_on_spark, name):
    folder = checked_on_spark[0] / f"{name}.parquet"
    expected = pl.read_parquet(folder)
    assert pd.read_parquet(folder)["row"].to_list() == expected["row"].to_list()
    assert duckdb.read_parquet(str(folder)).pl().rows() == expected.rows()


def test_migrating_the_output_gives_the_crosswalk_of_one_machine(book, checked_on_spark, tmp_path, monkeypatch):
    alone = dsb_bulk.migrate(book, store=tmp_path / "alone.duckdb")
    monkeypatch.setattr(
        "dsb_bulk.staging.passes.check_batch", lambda *_, **__: pytest.fail("the rows were checked again")
    )
    handed = dsb_bulk.migrate(checked_on_spark[0], store=tmp_path / "handed.duckdb")
    assert_frame_equal(handed.crosswalk, alone.crosswalk)
    assert_frame_equal(handed.breaks, alone.breaks)
    assert handed.summary["files"] == alone.summary["files"]
    assert {ez(3), ez(4)} <= set(handed.crosswalk["isin"])
    query = "SELECT * FROM history WHERE origin = 'dsb' ORDER BY ALL"
    assert_frame_equal(*(dsb_bulk.sql(query, tmp_path / f"{name}.duckdb") for name in ("handed", "alone")))


def test_output_of_other_versions_or_with_a_part_missing_is_refused(checked_on_spark, tmp_path, store):
    out = shutil.copytree(checked_on_spark[0], tmp_path / "out")
    (lists := tmp_path / "lists").mkdir()
    (lists / "currencies.csv").write_text("code\nEUR\n")
    with pytest.raises(dsb_bulk.InputError, match="of the code lists"):
        dsb_bulk.migrate(out, store=store, codesets=lists)
    first, second, *_ = sorted((out / "_handover" / "source=0").glob("*.zip"))
    for damage in (lambda: shutil.copy(second, first), first.unlink):
        damage()
        with pytest.raises(dsb_bulk.InputError, match="missing or damaged"):
            dsb_bulk.migrate(out, store=store)
    manifest = out / "_handover" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"code": "0.0.1"}))
    with pytest.raises(dsb_bulk.InputError, match=r"version 0\.0\.1 of the code,"):
        dsb_bulk.migrate(out, store=store)
    assert not store.exists()


def test_a_frame_of_cells_is_checked_with_the_users_lists(spark, book, tmp_path):
    table = pl.read_csv(book / "requests.csv", glob=False).sample(6, with_replacement=True, seed=1)
    (tmp_path / "currencies.csv").write_text("code\nUSD\nEUX\n")
    found = dsb_bulk.spark.check(spark.createDataFrame(as_arrow(table)), codesets=tmp_path)
    alone = dsb_bulk.check(table, codesets=tmp_path)
    assert set(alone.accepted["SettlementCurency"]) == {"T2"} and set(alone.rejected["SettlementCurency"]) == {"T1"}
    for name in OUTPUTS:
        assert_same(pl.DataFrame(getattr(found, name).toArrow()), getattr(alone, name))


def test_a_frame_of_lines_keeps_its_file_and_is_read_once(spark, tmp_path):
    path = tmp_path / "requests.records"
    dsb_bulk.sample(path, rows=60, faulty="20%", kind="requests")
    alone = dsb_bulk.check(path)
    found = dsb_bulk.spark.check(spark.read.text(str(path)))
    path.unlink()
    for name in OUTPUTS:
        assert_same(pl.DataFrame(getattr(found, name).toArrow()), getattr(alone, name))


@pytest.mark.parametrize("most_broadcast", [0, 10])
def test_a_swaption_finds_its_swap_in_another_file_by_either_join(spark, jsonl, monkeypatch, most_broadcast):
    monkeypatch.setattr("dsb_bulk.spark.backfill._MOST_BROADCAST", most_broadcast)
    files = [jsonl(swaption_request(ez(1)), swaption_request(ez(2)), name="a.jsonl")]
    files.append(jsonl(swap_isin(1), forward_isin(2, "2030-01-02"), name="b.jsonl"))
    found = dsb_bulk.spark.check(files, spark=spark).rejected.select("row", "rule").collect()
    assert list(map(tuple, found)) == [(2, "underlier.wrong_product")]


def test_what_was_lost_is_read_again_and_refused_if_it_has_changed(spark, jsonl):
    from pyspark.errors import PythonException

    path = jsonl(forward_isin(1, "2030-01-02"))
    found = dsb_bulk.spark.check(path, spark=spark)
    spark.catalog.clearCache()
    assert [each.identifier for each in found.accepted.collect()] == [ez(1)]
    write_records(path, forward_isin(2, "2030-01-02"))
    with pytest.raises(PythonException, match="read again in its place has changed"):
        found.accepted.select("row").collect()


def test_a_folder_is_given_by_uri(spark, jsonl, tmp_path):
    jsonl(forward_isin(1, "2030-01-02"), "", forward_isin(2, "2030-02-30"), name="a day.records")
    found = dsb_bulk.spark.check(tmp_path.as_uri(), spark=spark).rejected.select("file", "row", "rule").collect()
    assert list(map(tuple, found)) == [(f"file:{tmp_path}/a day.records", 3, "date.invalid")]


def test_what_cannot_be_read_is_named(spark, tmp_path):
    (tmp_path / "cut.records").write_text('{"Header":{}}\n{"Header":{"Asset')
    with pytest.raises(dsb_bulk.InputError, match=r"cut\.records: is truncated"):
        dsb_bulk.spark.check(tmp_path / "cut.records", spark=spark)
    dates = spark.sql("SELECT 'Forward' AS UseCase, '13/01/2030' AS ExpiryDate")
    with pytest.raises(dsb_bulk.InputError, match="give date_order"):
        dsb_bulk.spark.check(dates)


def test_importing_leaves_the_users_spark_settings_alone():
    settings = {"PYARROW_IGNORE_TIMEZONE": "0"}
    program = "import os; old = dict(os.environ); import dsb_bulk.schemas; print(old.items() ^ os.environ.items())"
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK_", "PYARROW_"))}
    changed = subprocess.check_output([sys.executable, "-c", program], env=clean | settings, text=True)
    assert "SPARK_" not in changed and "PYARROW_" not in changed


def test_the_message_says_what_to_install(book, monkeypatch):
    done = cli("check", book, "--spark", "local", env=os.environ | {"JAVA_HOME": str(book)})
    assert (done.returncode, "Install Java" in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    monkeypatch.setitem(sys.modules, "pyspark", None)
    with pytest.raises(dsb_bulk.DsbBulkError, match=r"dsb-bulk\[spark\]"):
        dsb_bulk.spark.check(book)
