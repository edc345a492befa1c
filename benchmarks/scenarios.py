"""The runs whose outputs are compared. A scenario is a few commands on one new store."""

import hashlib
import json
import shutil
from pathlib import Path
from typing import NamedTuple

import duckdb
import polars as pl
from checkouts import make_empty_folder
from measuring import RunError

#: Fixed, so that outputs kept from another day still hold.
AS_OF = "2026-01-15"
STORE = "store.duckdb"
_RECORD_COLUMNS = (
    "identifier",
    "origin",
    "status",
    "status_reason",
    "last_update_date_time",
    "template_version",
    "parent_upi",
    "product_key",
    "file",
    "row",
)


class Step(NamedTuple):
    command: str
    files: list[Path]
    flags: tuple[str, ...] = ()


def list_sample_steps(checkout, inputs, rows):
    """The second night meets a store that has records, local identifiers and breaks in it."""
    records = checkout.write_sample(inputs, kind="mixed", rows=rows, seed=1, faulty="5%")
    requests = checkout.write_sample(inputs, kind="requests", rows=rows, seed=1, faulty="5%")
    night = checkout.write_sample(inputs, kind="mixed", rows=max(rows // 10, 1), seed=2, faulty="5%")
    return [
        Step("check", [records]),
        Step("migrate", [records]),
        Step("issue", [requests]),
        Step("migrate", [night], ("--full",)),
    ]


def in_one_process(steps):
    return [step._replace(flags=(*step.flags, "--threads", "1")) for step in steps]


def on_spark(steps):
    """Spark does the first step's check, and its output is migrated in place of the files."""
    check = steps[0]._replace(flags=("--spark", "local[2]"))
    return [check, Step("migrate", [Path("1-check")], ("--full",))]


def list_real_steps(checkout, inputs, real):
    """The ISINs come before the DSB's UPIs, so that local parents have to give way."""
    upis, isins = sorted(real.glob("upi/*.records")), sorted(real.glob("isin/*.records"))
    others = [*real.glob("DLTINS_*.xml"), real / "upi-flattened-export.csv", real / "isin-complete-examples.records"]
    requests = [_write_json_requests(isins, inputs), _write_flat_requests(checkout, upis + isins, inputs)]
    return [
        Step("check", upis + isins + others),
        Step("migrate", isins),
        Step("issue", requests),
        Step("migrate", upis + others, ("--full",)),
        Step("issue", requests),
    ]


def _write_json_requests(files, inputs):
    path = inputs / "real-requests.records"
    with path.open("w", encoding="utf-8") as requests:
        for file in files:
            for line in file.read_text("utf-8").splitlines():
                record = json.loads(line)
                print(json.dumps({"Header": record["Header"], "Attributes": record["Attributes"]}), file=requests)
    return path


def _write_flat_requests(checkout, files, inputs):
    """A UPI's request and record name their attributes differently in JSON, but alike in a table."""
    path = inputs / f"{checkout.name}-real-requests.parquet"
    if not path.exists():
        out = make_empty_folder(inputs / "checked")
        checkout.run("check", *files, "--out", out, "--quiet")
        pl.read_parquet(out / "accepted.parquet").drop(_RECORD_COLUMNS).write_parquet(path)
    return path


def digest_steps(steps):
    """Changes with the steps, their files' contents and the way in which they are run here."""
    digest = hashlib.sha256(repr(steps).encode() + Path(__file__).read_bytes())
    for path in sorted({file for step in steps for file in step.files if file.is_absolute()}):
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:12]


def write_outputs(checkout, steps, folder):
    """A folder for each step, then the store's views and its export. The folder appears only once it is whole."""
    draft = make_empty_folder(folder.with_suffix(".draft"))
    for number, step in enumerate(steps, 1):
        out = f"{number}-{step.command}"
        store = () if step.command == "check" else ("--store", STORE, "--as-of", AS_OF)
        words = [step.command, *step.files, *step.flags, *store, "--out", out, "--quiet"]
        errors = draft / f"{out}-errors.txt"
        with errors.open("w") as file:
            status = checkout.run(*words, cwd=draft, may_fail=True, stderr=file).exit_status
        if not (draft / out / "summary.json").exists():
            raise RunError(f"{checkout.name}: `{step.command}` wrote no summary.\n{errors.read_text()}")
        (draft / out / "exit-status").write_text(f"{status}\n")
    # How Spark leaves its batches for `migrate` is no output: only the same code can read them.
    shutil.rmtree(draft / "1-check" / "_handover", ignore_errors=True)
    _write_views(draft / STORE, make_empty_folder(draft / "views"))
    checkout.run("export", "--store", STORE, "--out", "export.jsonl", "--quiet", cwd=draft)
    (draft / STORE).unlink()
    draft.rename(folder)


def _write_views(store, folder):
    with duckdb.connect(store, read_only=True) as db:
        views = db.sql("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal").fetchall()
        queries = {view: db.table(view) for (view,) in views}
        queries["crosswalk_as_of_1"] = db.sql("FROM crosswalk_as_of(1)")
        if "deliveries" in queries:
            # Its origin tells the comparison that a record's time is the clock's.
            origins = "SELECT DISTINCT identifier, origin FROM history WHERE origin = 'local'"
            queries["deliveries"] = db.sql(f"FROM deliveries LEFT JOIN ({origins}) USING (identifier)")
        for name, query in queries.items():
            query.write_parquet(str(folder / f"{name}.parquet"))
            # Parquet does not tell all of DuckDB's types apart.
            types = dict(zip(query.columns, map(str, query.types), strict=True))
            (folder / f"{name}.json").write_text(json.dumps(types))
