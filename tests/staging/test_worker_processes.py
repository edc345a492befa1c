"""Large runs. Their size is lowered here, so that a few rows start worker processes."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading

import polars as pl
import psutil
import pytest
from builders import swap_isin
from polars.testing import assert_frame_equal

import dsb_bulk
from dsb_bulk.staging.parts import StagingArea
from dsb_bulk.staging.worker_processes import WorkerProcesses

AS_LARGE = {"pool.LARGE_RUN": 0, "resources._GOOD_BATCH": 1}
#: Has no `__main__` guard. It stops after its first batch, and says so.
SCRIPT = f"""
import importlib, sys
for name, value in {AS_LARGE}.items():
    setattr(importlib.import_module("dsb_bulk.staging." + name.split(".")[0]), name.split(".")[1], value)
from dsb_bulk.cli import main, terminal
import contextlib

def wait(file, rows):
    print(flush=True)
    sys.stdin.read()

terminal.progress = lambda quiet: contextlib.nullcontext(wait)
main()
"""


@pytest.fixture
def as_large(monkeypatch, caplog):
    """Call it for the runs from there on. It returns the log of the batches that the workers did not do."""

    def switch():
        for name, value in AS_LARGE.items():
            monkeypatch.setattr(f"dsb_bulk.staging.{name}", value)
        caplog.set_level(logging.DEBUG, "dsb_bulk.workers")
        return caplog

    return switch


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "sample.records"
    dsb_bulk.sample(path, rows=13_000, seed=8, faulty="2%")
    return path


@pytest.fixture(scope="module")
def checked(records):
    return dsb_bulk.check(records, threads=1)


@pytest.fixture(scope="module")
def processes(tmp_path_factory):
    processes = WorkerProcesses(1, StagingArea(tmp_path_factory.mktemp("parts")))
    yield processes
    processes.close()


def run_while_caller_is_busy(processes, work, item):
    """The caller's own worker is kept on another item until a worker process has had its chance."""
    is_busy, may_end = threading.Event(), threading.Event()
    blocking = threading.Thread(target=processes._run, args=(lambda _: (is_busy.set(), may_end.wait(60)), b"", None))
    blocking.start()
    is_busy.wait(60)
    handler = logging.Handler()
    handler.emit = lambda record: may_end.set()
    logging.getLogger("dsb_bulk.workers").addHandler(handler)
    try:
        return processes.distribute(work)(item)
    finally:
        logging.getLogger("dsb_bulk.workers").removeHandler(handler)
        may_end.set()
        blocking.join()


def test_a_worker_does_what_it_can_be_sent_and_the_caller_the_rest(processes, as_large):
    as_large()
    items = [1, threading.Lock(), pl.DataFrame({"a": [object()]}), pl.DataFrame({"a": ["b"]})]
    pids = [run_while_caller_is_busy(processes, lambda _: os.getpid(), item) for item in items]
    assert [pid == os.getpid() for pid in pids] == [False, True, True, False]


def test_a_frame_comes_back_from_a_worker_as_it_went(processes):
    frame = pl.DataFrame({"text": ["a", None], "empty": pl.Series([None, None], dtype=pl.Date)})
    assert_frame_equal(run_while_caller_is_busy(processes, lambda sent: sent, frame), frame)


def test_a_failure_in_a_worker_reaches_the_caller_as_it_is(processes):
    with pytest.raises(ValueError, match="three"):
        run_while_caller_is_busy(processes, int, "three")


@pytest.mark.parametrize(("format", "in_order_up_to"), [("parquet", 1), ("csv", 100_000)])
def test_check_writes_the_same_rows(records, checked, as_large, monkeypatch, tmp_path, format, in_order_up_to):
    log = as_large()
    monkeypatch.setattr("dsb_bulk.staging.passes.IN_ORDER_UP_TO", in_order_up_to)
    monkeypatch.setattr("dsb_bulk.commands.check.IN_ORDER_UP_TO", in_order_up_to)
    result = dsb_bulk.check(records, out=tmp_path, format=format, threads=2, batch_size=11_000, frames=False)
    assert log.messages == []
    assert result.summary["top_rejections"] == checked.summary["top_rejections"]
    if format == "parquet":
        assert pl.read_parquet(tmp_path / "accepted.parquet").sort("row").equals(checked.accepted)
        assert pl.read_parquet(tmp_path / "warnings.parquet").equals(checked.warnings)
    else:
        written = pl.read_csv(tmp_path / "accepted.csv", infer_schema=False)
        assert written["row", "product_key"].equals(checked.accepted["row", "product_key"].cast(pl.String))


def test_tables_are_read_alike_though_only_a_late_row_tells_the_order_of_their_dates(as_large, tmp_path):
    terms = {"product": "Foreign_Exchange.Forward.Forward", "NotionalCurrency": "EUR", "OtherNotionalCurrency": "USD"}
    days = ["01/02/2040"] * 2_999 + ["13/02/2040"]
    table = pl.DataFrame({"ExpiryDate": days, "Trade": range(3_000)}).with_columns(
        pl.lit(value).alias(name) for name, value in (terms | {"DeliveryType": "PHYS", "Level": "ISIN"}).items()
    )
    table.write_csv(tmp_path / "a.csv")
    table.write_parquet(tmp_path / "b.parquet")
    log = as_large()
    accepted = dsb_bulk.check([tmp_path / "a.csv", tmp_path / "b.parquet", table], threads=2, batch_size=500).accepted
    assert accepted["expiry_date"].cast(pl.String).to_list() == (["2040-02-01"] * 2_999 + ["2040-02-13"]) * 3
    assert accepted["Trade"].to_list() == [str(number) for number in range(3_000)] * 3
    # A worker gives a batch back until the run has settled the order, and no longer.
    assert 1 <= len(log.messages) <= 9
    assert all("the whole table is not at hand" in message for message in log.messages)


def test_a_store_gets_the_same_answers_and_passes_its_audit(records, as_large, tmp_path):
    alone = dsb_bulk.migrate(records, store=tmp_path / "alone.duckdb", threads=1)
    log = as_large()
    lines = records.read_text("utf-8").splitlines(keepends=True)
    # The rows keep their numbers.
    (tmp_path / "a.records").write_text("".join(lines[:6_000]), "utf-8")
    (tmp_path / "b.records").write_text("\n" * 6_000 + "".join(lines[6_000:]), "utf-8")
    spread = dsb_bulk.migrate(tmp_path / "*.records", store=tmp_path / "spread.duckdb", threads=3, batch_size=20_000)
    assert spread.crosswalk.equals(alone.crosswalk)
    assert spread.breaks.equals(alone.breaks)
    assert spread.rejected.drop("file").equals(alone.rejected.drop("file"))
    assert dsb_bulk.audit(tmp_path / "spread.duckdb", threads=2, batch_size=20_000).summary["differences"] == 0
    assert log.messages == []


def test_a_small_run_starts_no_process(check, monkeypatch):
    monkeypatch.setattr(WorkerProcesses, "start", pytest.fail)
    assert check(swap_isin(1), threads=8).ok


@pytest.fixture
def paused_run(jsonl, migrate, store, tmp_path):
    """A migration that waits for a line on its standard input, and its processes."""
    migrate(swap_isin(1))
    (script := tmp_path / "script.py").write_text(SCRIPT)
    night = jsonl(*(json.dumps(swap_isin(number)) + " " * 400 for number in range(2, 40)))
    words = [sys.executable, script, "migrate", night, "--store", store, "--threads", "2", "--batch-size", "1"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(words, text=True, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes) as run:
        assert run.stdout.readline() == "\n"
        yield run, psutil.Process(run.pid).children()
        run.kill()


def test_a_worker_that_dies_ends_the_run_and_leaves_the_store_alone(paused_run, query):
    run, children = paused_run
    (worker,) = (child for child in children if "LokyProcess" in " ".join(child.cmdline()))
    worker.kill()
    _, errors = run.communicate("\n", timeout=100)
    assert run.returncode == 2
    assert errors.startswith("dsb-bulk: a worker process ended before its work was done")
    assert "Traceback" not in errors
    assert query("SELECT (SELECT count(*) FROM runs), count(*) FROM isins") == [(1, 1)]


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
def test_no_process_and_no_batch_outlives_a_killed_run(paused_run, tmp_path, ending):
    run, children = paused_run
    assert list(tmp_path.glob("dsb-bulk-*"))
    run.send_signal(ending)
    # The pipes end once every process that has inherited them has ended.
    run.communicate(timeout=60)
    _, left = psutil.wait_procs(children, timeout=1)
    assert children
    assert [child for child in left if child.status() != psutil.STATUS_ZOMBIE] == []
    assert list(tmp_path.glob("dsb-bulk-*")) == []
