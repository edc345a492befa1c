import csv
import io
import json
import os
import pty
import re
import subprocess
import sys

import polars as pl
import pytest
from builders import SWAP, cli, command, ez, qz, swap_isin, swap_request, swap_upi, swaption_isin, swaption_request

import dsb_bulk

TYPO = swap_isin(9, DeliveryType="PHSY")


def test_three_nights(run, jsonl):
    def night(day, *rows, limits=()):
        file = jsonl(*rows, name=f"Rates-2030010{day}.records")
        options = ["--store", "s.duckdb", "--out", day, "--as-of", f"2030-01-0{day}", "--full", "--json", *limits]
        status, printed, _ = run("migrate", file, *options)
        found = pl.read_parquet(f"{day}/crosswalk.parquet")["isin", "upi", "origin", "outcome"]
        return status, json.loads(printed), {isin: tuple(rest) for isin, *rest in found.rows()}

    def ask(query):
        return list(csv.reader(io.StringIO(run("sql", query, "--store", "s.duckdb", "--format", "csv")[1])))[1:]

    status, summary, first = night(1, swap_isin(1), swap_isin(2), swaption_isin(3, ez(1)), TYPO)
    local = first[ez(1)][0]
    assert (status, summary["rows_rejected"], summary["to_request"], summary["cannot_request"]) == (0, 1, 1, 1)
    assert [first[ez(number)][1:] for number in (1, 2, 3)] == [("local", "provisional")] * 3
    assert first[ez(9)] == (None, None, "rejected")

    cash = swap_isin(4, parent=qz(1), DeliveryType="CASH")
    status, summary, second = night(2, swap_upi(1), cash, limits=["--max-breaks", "0"])
    assert (status, summary["breaks_new"]) == (1, 1)
    assert second[ez(1)] == second[ez(2)] == (qz(1), "dsb", "matched")
    assert second[ez(4)] == (qz(1), "dsb", "mismatch")
    assert ask(f"SELECT superseded_by FROM superseded WHERE identifier = '{local}'") == [[qz(1)]]
    assert ask(f"SELECT underlying_instrument_upi FROM upis WHERE upi = '{second[ez(3)][0]}'") == [[qz(1)]]

    later = {"at": "2030-01-03T00:00:00"}
    corrected = swap_isin(4, parent=qz(1), status="Updated", **later)
    rows = corrected, swap_isin(2, status="Deleted", **later), swap_isin(9)
    status, summary, third = night(3, *rows, limits=["--max-breaks", "0"])
    assert (status, summary["breaks_cleared"]) == (0, 1)
    assert [third[ez(number)][2] for number in (2, 4, 9)] == ["deleted", "confirmed", "matched"]
    assert ask("FROM rejections") == []
    assert ask("SELECT kind, first_seen, last_seen, state FROM break_history") == [
        ["parent_mismatch", "2030-01-02", "2030-01-02", "cleared"]
    ]
    assert ask(f"SELECT upi FROM crosswalk_as_of(1) WHERE isin = '{ez(2)}'") == [[local]]


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("check", 1),
        ("check --max-rejected 1", 0),
        ("check --max-rejected 25%", 0),
        ("check --max-rejected 0.24", 1),
        ("load --store s.duckdb", 0),
        ("migrate --store s.duckdb", 0),
        ("migrate --store s.duckdb --max-rejected 0", 1),
        ("issue --store s.duckdb", 1),
    ],
)
def test_exit_status(run, jsonl, words, status):
    assert run(*words.split(), jsonl(swap_isin(1), swap_isin(2), swap_isin(3), TYPO))[0] == status


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("check nothing.csv", "nothing.csv: no such file"),
        ("check good.records --max-rejected lots", "--max-rejected takes a count"),
        ("check good.records --memory-limit 1kB", "--memory-limit takes a size"),
        ("check good.records --format pdf", "--format"),
        ("check good.records --map Ccy", "--map takes HEADER=COLUMN"),
        ("check good.records --out good.records", "must be a folder"),
        ("migrate good.records --store s.duckdb --as-of soon", "--as-of"),
        ("sql SELECT --store none.duckdb", "none.duckdb: no such store"),
        ("explain US0378331005 --store s.duckdb", "neither an OTC ISIN"),
        ("products Weather", "No product has Weather"),
    ],
)
def test_what_cannot_run_exits_2_with_one_line(run, jsonl, words, cause):
    jsonl(swap_isin(1), name="good.records")
    status, printed, errors = run(*words.split())
    assert (status, printed, errors.count("\n")) == (2, "", 1)
    assert cause in errors


def test_json_quiet_and_log_lines(run, jsonl, tmp_path):
    file = jsonl(swap_isin(1), TYPO)
    _, printed, errors = run("check", file, "--json", "--out", "out")
    assert json.loads(printed) == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert re.fullmatch(r"[\d: -]+ \S+: 2 rows, [\d,]+ rows/s\n", errors)
    assert run("check", file, "--quiet", "--max-rejected", "1") == (0, "", "")
    assert run("check", file, "--quiet") == (1, "", "Failed: 1 rejected, which is over --max-rejected 0.\n")
    assert "delivery_type = PHSY (did you mean PHYS?)" in run("check", file)[1]


def test_a_terminal_gets_a_live_line(jsonl):
    ours, theirs = pty.openpty()
    arguments = command("check", jsonl(swap_isin(1)))
    subprocess.run(arguments, stderr=theirs, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}, check=True)
    shown = os.read(ours, 1 << 16)
    assert b"rows/s" in shown and b"\x1b[" in shown


def test_only_a_check_of_small_files_is_cut_to_one_thread(run, jsonl, tmp_path, monkeypatch):
    given, migrate = [], dsb_bulk.migrate

    def note(files, **options):
        given.append(options["threads"])
        return migrate(small, store=tmp_path / "other.duckdb")

    for name in ("check", "migrate"):
        monkeypatch.setattr(dsb_bulk, name, note)
    small, large = jsonl(swap_isin(1)), jsonl(*[swap_isin(1)] * 1000)
    run("check", small)
    run("check", small, "--threads", 3)
    for words in (("check", small, large), ("check", small, "-"), ("migrate", small, "--store", "s.duckdb")):
        run(*words)
    assert given == [1, 3, None, None, None]


def test_standard_input():
    done = cli("check", "-", "--json", input=json.dumps(swap_request()) + "\n")
    assert json.loads(done.stdout)["files"] == [
        {"file": "<stdin>", "rows_read": 1, "rows_rejected": 0, "skipped": False}
    ]


def test_version(run):
    status, printed, _ = run("--version")
    assert status == 0
    assert re.fullmatch(rf"dsb-bulk {dsb_bulk.__version__}, .* templates of \d{{4}}-\d\d-\d\d\n", printed)


def test_help_needs_no_heavy_import_and_nothing_needs_pyspark(jsonl):
    script = f"""
import sys, dsb_bulk.cli
assert not {{"polars", "duckdb", "pyarrow"}} & sys.modules.keys()
import dsb_bulk.spark
dsb_bulk.check({str(jsonl(swap_isin(1)))!r})
assert "pyspark" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_export_products_and_codesets(run, jsonl):
    run("load", jsonl(swap_upi(1)), "--store", "s.duckdb")
    assert json.loads(run("export", "--store", "s.duckdb")[1])["Attributes"] == SWAP
    assert len(json.loads(run("products", "--json")[1])) == 110
    assert "reference_rate_term_unit" in run("products", "Fixed_Float_OIS")[1]
    complete = {each["name"]: each["complete"] for each in json.loads(run("codesets", "list", "--json")[1])}
    assert (complete["currencies"], complete["credit-indices"], complete["proprietary-indices"]) == (True, False, False)


def test_importing_lists_says_what_changed(run, shared):
    words = ("codesets", "import", shared / "dsb", "--codesets", "lists [new]")
    assert re.search(r"credit-indices: [\d,]+ codes, [1-9][\d,]* added", run(*words)[1])
    assert set(re.findall(r"[\d,]+ added, [\d,]+ removed", run(*words)[1])) == {"0 added, 0 removed"}


@pytest.mark.parametrize("kind", ["mixed", "isins", "requests"])
def test_a_sample_is_seeded_and_has_the_share_of_faults_asked_for(run, tmp_path, kind):
    for name in ("a.records", "b.records"):
        run("sample", "--rows", 500, "--faulty", "10%", "--seed", 3, "--kind", kind, "--out", name)
    assert (tmp_path / "a.records").read_bytes() == (tmp_path / "b.records").read_bytes()
    summary = dsb_bulk.check("a.records").summary
    assert (summary["rows_read"], summary["rows_rejected"]) == (500, 50)


def test_a_long_check_streams_the_same_rows(jsonl, tmp_path, monkeypatch):
    (table := tmp_path / "late.csv").write_text(
        "Book,product,level,notional_currency,notional_schedule,delivery_type\nA,Rates.Swap.Fixed_Fixed,UPI,EUR,Constant,CASH\n"
    )
    files = [jsonl(swaption_isin(1, ez(3)), swap_isin(2), TYPO, swaption_request(ez(1))), jsonl(swap_isin(3)), table]
    held = dsb_bulk.check(files)
    monkeypatch.setattr("dsb_bulk.commands.check.IN_ORDER_UP_TO", 1)
    streamed = dsb_bulk.check(files, batch_size=1)
    assert streamed.accepted["identifier"].to_list() == [ez(2), ez(3), None, ez(1)]
    assert streamed.accepted.sort("file", "row").equals(held.accepted.sort("file", "row"))
    assert streamed.rejected.equals(held.rejected)


def test_a_users_text_is_printed_in_an_ascii_locale(jsonl):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = cli("check", jsonl(swap_isin(1, DeliveryType="Espèces")), env=ascii_only, encoding="utf-8")
    assert (done.returncode, "Espèces" in done.stdout) == (1, True)
