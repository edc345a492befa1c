"""dsb-bulk.toml, --config, `config=` and DSB_BULK_STORE; and what a script gets when a run cannot start."""

import inspect
import json
import os
from pathlib import Path

import pytest
from builders import ez, swap_isin, write_records

import dsb_bulk
from dsb_bulk import InputError
from dsb_bulk.cli.flags import list_flags
from dsb_bulk.settings import read_settings


@pytest.fixture(scope="module")
def stocked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stocked")
    dsb_bulk.migrate(write_records(folder / "a.records", swap_isin(1)), store=folder / "s.duckdb")
    return folder / "s.duckdb"


@pytest.fixture
def toml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text, name="dsb-bulk.toml"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, "utf-8")
        return Path(name)

    return write


def test_a_command_gets_the_top_and_its_own_table_with_paths_from_the_file(toml):
    text = """\ufeff
        store = "../s.duckdb"
        format = "xlsx"
        max-rejected = 0.00001
        wait = 5
        [migrate]
        wait = 1.5
        as_of = 2026-03-02
        full = true
        publish = "/srv/copy.duckdb"
        map = { Ccy = "notional_currency" }
        [codesets.list]
        codesets = "~/lists"
    """
    file = toml(text, "etc/night.toml")
    store = str(Path("etc/../s.duckdb"))
    assert read_settings(file, "migrate") == {
        "store": store,
        "format": "xlsx",
        "max_rejected": "0.00001",
        "wait": 1.5,
        "as_of": "2026-03-02",
        "full": True,
        "publish": "/srv/copy.duckdb",
        "map": ["Ccy=notional_currency"],
    }
    assert read_settings(file, "sql") == {"store": store, "wait": 5}
    assert read_settings(file, "codesets.list") == {"store": store, "codesets": str(Path.home() / "lists")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max-rejectd = 0", "max-rejectd is not a flag of any command. Did you mean max-rejected"),
        ("[migrat]", r"\[migrat\] is no command. Did you mean migrate"),
        ("[check]\nfull = true", "full is not a flag of check"),
        ("[migrate]\nfiles = 'daily'", "files is not a flag of migrate"),
        ("config = 'other.toml'", "config is not a flag"),
        ("max-age = 1\nmax_age = 2", "max_age is given twice"),
        ("[migrate]\nfull = 'no'", r"full in \[migrate\] takes true or false"),
        ("threads = true", "threads takes a whole number"),
        ("out = ''", "out takes a path"),
        ("max-rejected = [1]", "max-rejected takes one value"),
        ("max-rejected = 1%", "is not valid TOML.*line 1"),
    ],
)
def test_a_slip_anywhere_in_the_file_stops_any_command(toml, text, message):
    with pytest.raises(InputError, match=f"dsb-bulk.toml: {message}"):
        read_settings(toml(text), "sql")


def test_a_flag_outweighs_the_environment_and_that_the_file(run, toml):
    def find_store(*more):
        return run("sql", "SELECT 1", *more)[2].split(": ")[1]

    toml("store = 'of-the-folder'")
    assert find_store() == "of-the-folder"
    assert find_store("--config", toml("store = 'named'", "etc/a.toml")) == str(Path("etc/named"))
    os.environ["DSB_BULK_STORE"] = "of-the-environment"
    assert find_store() == find_store("--config", "etc/a.toml") == "of-the-environment"
    assert find_store("--store", "of-the-flag") == "of-the-flag"
    assert find_store("--config", "absent.toml") == "absent.toml"


def test_the_summary_records_the_settings_and_a_broken_file_leaves_no_verdict(run, toml, jsonl):
    file = jsonl(swap_isin(1), swap_isin(2, DeliveryType="?"))
    toml("out = 'out'\njson = true\n[check]\nmax-rejected = 0\nformat = 'csv'")
    status, printed, _ = run("check", file, "--max-rejected", "50%")
    expected = {"config": "dsb-bulk.toml", "out": "out", "format": "csv", "max_rejected": "50%"}
    assert status == 0
    assert json.loads(printed)["settings"].items() >= expected.items()
    assert Path("out/summary.json").exists()

    toml("out = 'out'\njson = true\nfromat = 'csv'")
    status, printed, _ = run("check", file)
    assert (status, json.loads(printed)["exit_status"], Path("out/summary.json").exists()) == (2, 2, False)


def test_the_format_of_output_files_does_not_keep_a_command_from_printing(run, toml, stocked):
    toml(f"store = '{stocked}'\nformat = 'xlsx'")
    for words in (("sql", "SELECT isin FROM isins"), ("lookup", ez(1))):
        status, printed, _ = run(*words)
        assert (status, ez(1) in printed) == (0, True)


def test_python_reads_a_file_only_when_it_is_given_one(toml, jsonl, stocked, monkeypatch):
    file = jsonl(swap_isin(1), swap_isin(2, DeliveryType="?"))
    config = toml("max-rejected = 1\nquiet = true\nmap = ['Ccy=notional_currency']")
    settings = dsb_bulk.check(file, config=config, wait=3).summary["settings"]
    assert (settings["max_rejected"], settings["wait"], settings["map"]) == ("1", 3, {"Ccy": "notional_currency"})

    monkeypatch.setenv("DSB_BULK_STORE", "absent.duckdb")
    assert not dsb_bulk.check(file).ok
    with pytest.raises(dsb_bulk.StoreError, match=r"absent\.duckdb"):
        dsb_bulk.undo(1)


def test_every_flag_is_a_keyword_of_the_function_of_the_same_name():
    only_for_a_terminal = {"json", "quiet", "spark", "draft_mapping"}
    for name, flags in list_flags().items():
        keywords = inspect.signature(getattr(dsb_bulk, name.partition(".")[0])).parameters
        # These print a frame that the function returns, and `codesets` calls its folder `folder`.
        other = {"format", "codesets"} if name.startswith(("sql", "products", "templates", "codesets")) else set()
        assert "config" in keywords, name
        assert flags.keys() - keywords.keys() - only_for_a_terminal - other == set(), name


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("migrate absent.records --store s.duckdb", "absent.records: no such file"),
        ("migrate absent.records", "--store"),
        ("check --no-such-flag", "--no-such-flag"),
        ("sql SELECT --store absent.duckdb", "no such store"),
    ],
)
def test_json_is_printed_also_when_a_command_cannot_run(run, words, cause):
    status, printed, errors = run(*words.split(), "--json")
    summary = json.loads(printed)
    assert (status, summary["exit_status"], summary["command"]) == (2, 2, words.split()[0])
    assert cause in summary["error"] and cause in summary["verdict"] and cause in errors


@pytest.mark.parametrize(
    "words",
    [
        "check URL",
        "check a.records --out URL",
        "check a.records --codesets URL",
        "check a.records --config URL",
        "migrate a.records --store URL",
        "migrate --store URL",
        "lookup URL --store STORE",
        "export --store STORE --out URL",
        "sample --rows 1 --out URL",
    ],
)
def test_a_url_is_refused_with_advice_and_without_its_secrets(run, jsonl, stocked, words):
    jsonl(swap_isin(1), name="a.records")
    words = words.replace("URL", "s3://me:secret@bucket/daily?signature=secret").replace("STORE", str(stocked))
    status, _, errors = run(*words.split())
    assert (status, os.listdir()) == (2, ["a.records"])
    assert errors.startswith("dsb-bulk: s3://bucket/daily: is a URL") and "copy" in errors.lower()
