"""The exit status tells the truth when a stream fails or a signal comes."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from builders import command, ez, swap_isin, write_records

import dsb_bulk
from dsb_bulk.cli import terminal
from dsb_bulk.commands.context import CommandContext
from dsb_bulk.store.database import Database


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stocked")
    dsb_bulk.migrate(write_records(folder / "a.records", swap_isin(1)), store=folder / "s.duckdb")
    return folder / "s.duckdb"


@pytest.fixture
def run_into_broken_pipe(run, monkeypatch):
    def call(stream, *words):
        reader, writer = os.pipe()
        os.close(reader)
        with open(writer, "w") as pipe, monkeypatch.context() as patch:
            patch.setattr(sys, stream, pipe)
            return run(*words)

    return call


@pytest.mark.parametrize(
    "words",
    [
        "sql SELECT(1) --store STORE",
        "export --store STORE",
        "export --store STORE --format parquet",
        f"explain {ez(1)} --store STORE",
        f"lookup {ez(1)} --store STORE",
        "products",
        "codesets list",
        "--version",
        "--help",
    ],
)
def test_a_command_that_only_prints_exits_2_if_it_cannot(run_into_broken_pipe, stocked, words):
    status, _, errors = run_into_broken_pipe("stdout", *words.replace("STORE", str(stocked)).split())
    assert (status, "standard output cannot be written" in errors) == (2, True), errors


def test_work_that_is_done_keeps_its_status_when_printing_fails(run_into_broken_pipe, stocked, jsonl):
    good, bad = jsonl(swap_isin(1)), jsonl(swap_isin(1, DeliveryType="?"))
    for stream, words, status in (
        ("stdout", ("export", "--store", stocked, "--out", "all.jsonl"), 0),
        ("stdout", ("check", good, "--json", "--out", "out"), 0),
        ("stdout", ("check", good, "--json"), 2),
        ("stdout", ("load", good, "--json", "--store", "new.duckdb"), 0),
        ("stderr", ("check", good), 0),
        ("stderr", ("check", bad, "--quiet"), 1),
        ("stderr", ("check", "absent.records"), 2),
        ("stderr", ("check", "--no-such-flag"), 2),
    ):
        assert run_into_broken_pipe(stream, *words)[0] == status, words


def test_a_night_with_every_stream_closed_is_stored_and_says_so(jsonl, store, query):
    words = command("migrate", jsonl(swap_isin(1)), "--store", store)
    assert subprocess.run(["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *words]).returncode == 0
    assert query("SELECT isin FROM crosswalk") == [(ez(1),)]


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def after(monkeypatch, owner, name, action):
    method = getattr(owner, name)

    def call(*arguments, **options):
        result = method(*arguments, **options)
        action()
        return result

    monkeypatch.setattr(owner, name, call)


def test_a_signal_before_the_commit_leaves_nothing(run, jsonl, store, temporary, monkeypatch):
    def stop():
        # As a library would, that does not clear up after itself.
        tempfile.mkdtemp()
        signal.raise_signal(signal.SIGTERM)

    after(monkeypatch, CommandContext, "finish", stop)
    status, _, errors = run("load", jsonl(swap_isin(1)), "--store", store, "--out", "out", "-q")
    assert (status, errors) == (143, "dsb-bulk: stopped by SIGTERM; nothing was stored\n")
    assert (store.exists(), os.listdir("out"), os.listdir(temporary)) == (False, [], [])


def test_a_signal_during_the_commit_lets_the_run_finish(run, jsonl, store, monkeypatch):
    after(monkeypatch, Database, "commit", lambda: signal.raise_signal(signal.SIGTERM))
    assert run("load", jsonl(swap_isin(1)), "--store", store, "--out", "out")[0] == 0
    assert Path("out/summary.json").exists()


def test_a_fault_after_the_commit_does_not_deny_it(run, jsonl, store, query, monkeypatch):
    after(monkeypatch, CommandContext, "put_outputs_in_place", lambda: 1 / 0)
    status, _, errors = run("load", jsonl(swap_isin(1)), "--store", store, "-q")
    assert (status, "the run is stored" in errors, query("SELECT count(*) FROM isins")) == (1, True, [(1,)])


def test_log_lines_count_each_file_on_its_own(capsys):
    with terminal.progress(quiet=False) as progress:
        for file, total in (("a", 10), ("a", 15), ("b", 16), ("c", 20), ("c", 1020)):
            progress(file, total)
    counts = [line.split(" ", 2)[2].rpartition(", ")[0] for line in capsys.readouterr().err.splitlines()]
    assert counts == ["a: 10 rows", "a: 15 rows", "b: 1 row", "c: 4 rows", "c: 1,004 rows"]


def test_a_long_difference_is_cut_after_a_word():
    summary = {"differences": 1, "top_differences": [{"stored": "underlier " * 5 + "is unknown altogether"}]}
    assert terminal.list_differences(summary)[-1].endswith("underlier is…")


@pytest.mark.parametrize(("count", "verdict"), [(1, "1 open break"), (2, "2 open breaks")])
def test_a_verdict_has_the_right_plural(count, verdict):
    with CommandContext("check", None, None, {}) as context:
        assert context.finish({"breaks_open": count}).summary["verdict"] == f"Within limits: {verdict}."
