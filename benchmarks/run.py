"""Whole-process time and peak memory of dsb-bulk and its peers, side by side on the same seeded files.

Prints the tables of docs/performance.md. The peers need --templates; --scale 0 leaves out the large store.
"""

import argparse
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

OURS = [sys.executable, "-m", "dsb_bulk"]
PEERS = [sys.executable, str(Path(__file__).with_name("peers.py"))]
#: The size and nesting of the decoded CFI code that newer records carry, once for each edition of the standard.
_LETTER = {"Code": "X", "Value": "Not applicable/undefined"}
_DECODED = {"Version": "2015", "VersionStatus": "Active", "Value": r"\1", "Category": _LETTER, "Group": _LETTER}
CFI_ARRAY = json.dumps(
    [_DECODED | {"Attributes": [{"Name": "Not Applicable"} | _LETTER] * 4}] * 2, separators=(",", ":")
)


class Cost(NamedTuple):
    seconds: float
    gigabytes: float
    printed: str


def measure(*command):
    with tempfile.TemporaryFile("w+") as printed:
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=printed)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"Failed: {' '.join(process.args)}")
        printed.seek(0)
        return Cost(seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), printed.read())


def median_of_five(run):
    """For runs so short that one hiccup of the machine would be most of the figure."""
    return sorted(run() for _ in range(5))[2]


def show(title, cost, remark=""):
    print(f"| {title} | {cost.seconds:.1f} | {cost.gigabytes:.2f} | {remark} |", flush=True)
    return cost.seconds


class Bench:
    def __init__(self, folder):
        self.folder = folder

    def sample(self, rows, faulty="1%", kind="isins", seed=1):
        path = self.folder / f"{kind}-{rows}-{faulty.rstrip('%')}-{seed}.records"
        if not path.exists():
            measure(*OURS, "sample", "--out", path, "--rows", rows, "--faulty", faulty, "--kind", kind, "--seed", seed)
        return path

    def new_store(self, name="store"):
        (path := self.folder / f"{name}.duckdb").unlink(missing_ok=True)
        return path

    def run(self, *words):
        shutil.rmtree(self.folder / "out", ignore_errors=True)
        return measure(*OURS, *words, "--out", self.folder / "out", "--max-rejected", "100%", "--quiet")

    def _summary(self):
        return json.loads((self.folder / "out" / "summary.json").read_text())

    def check(self, title, file, *flags):
        cost = self.run("check", file, *flags)
        return show(
            f"`check`, {title}", cost, "{rows_accepted:,} of {rows_read:,} accepted".format_map(self._summary())
        )

    def migrate(self, title, file, *flags, store=None):
        store = store or self.new_store()
        cost, summary = self.run("migrate", file, "--store", store, *flags), self._summary()
        remark = f"{summary['stored_local_upis']:,} local parents, store {store.stat().st_size / 1e9:.2f} GB"
        return show(f"`migrate`, {title}", cost, remark)

    def as_table(self, records, format):
        self.run("check", records, "--format", format)
        return (self.folder / "out" / f"accepted.{format}").replace(self.folder / f"table.{format}")

    def with_cfi_array(self, records):
        code = re.compile(r'"ClassificationType":"(\w{6})"')
        both = r'\g<0>,"CFI":' + CFI_ARRAY.replace("\\\\", "\\")
        with records.open() as lines, (path := self.folder / "cfi.records").open("w") as file:
            file.writelines(code.sub(both, line) for line in lines)
        return path


def side_by_side(bench, rows, templates):
    records = bench.sample(rows)
    times = {"check": bench.check(f"{rows:,} records", records), "migrate": bench.migrate(f"{rows:,} records", records)}
    for name in ("fastjsonschema", "jsonschema-rs", "jsonschema") if templates else ():
        cost = measure(*PEERS, name, records, templates)
        times[name] = show(f"{name}, validation only", cost, cost.printed.strip())
    times["floor"] = show("DuckDB, parse and insert only", measure(*PEERS, "floor", records, bench.new_store()))
    show("`check`, 100 records", median_of_five(partial(bench.run, "check", bench.sample(100))))
    return times


def other_inputs(bench, rows):
    records = bench.sample(rows)
    bench.check("CSV", bench.as_table(records, "csv"))
    bench.check("Parquet", bench.as_table(records, "parquet"))
    bench.check("half the rows faulty", bench.sample(rows, faulty="50%"))
    bench.check("records with the CFI array", bench.with_cfi_array(records))
    bench.migrate("ISINs and UPIs mixed", bench.sample(rows, kind="mixed"))
    bench.migrate("`--memory-limit 1GB --threads 1`", records, "--memory-limit", "1GB", "--threads", "1")


def large_store(bench, rows, night_rows):
    records, night, store = bench.sample(rows), bench.sample(night_rows, seed=2), bench.new_store("large")
    times = {
        "large migrate": bench.migrate(f"{rows:,} records", records, store=store),
        "night on the large store": bench.migrate(f"{night_rows:,} more on that store", night, store=store),
        "night on none": bench.migrate(f"the same {night_rows:,} on an empty store", night),
    }
    query = "SELECT isin, upi FROM crosswalk WHERE upi IS NOT NULL LIMIT 1"
    (found,) = json.loads(measure(*OURS, "sql", query, "--store", store, "--json").printed)
    for level, identifier in found.items():
        show(
            f"`explain`, one {level.upper()} in the large store",
            median_of_five(partial(measure, *OURS, "explain", identifier, "--store", store)),
        )
    return times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--templates", type=Path, help="a folder with the DSB's templates as ISIN/<asset class>/*.json")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--scale", type=int, default=10, help="the large store holds this many times --rows")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="generated files are kept here")
    options = parser.parse_args()
    if options.templates and not any(options.templates.glob("ISIN/*/*.json")):
        parser.error(f"{options.templates} has no templates under ISIN/")
    options.folder.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.folder)

    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Run | Seconds | Peak GB | |\n|---|--:|--:|---|")
    times = side_by_side(bench, options.rows, options.templates)
    if options.scale:
        times |= large_store(bench, options.rows * options.scale, options.rows // 10)
    other_inputs(bench, options.rows)
    print("\n| Ratio of times | |\n|---|--:|")
    for ours, theirs in (
        ("check", "fastjsonschema"),
        ("check", "jsonschema-rs"),
        ("migrate", "fastjsonschema"),
        ("migrate", "floor"),
        ("large migrate", "migrate"),
        ("night on the large store", "night on none"),
    ):
        if ours in times and theirs in times:
            print(f"| {ours} / {theirs} | {times[ours] / times[theirs]:.2f} |")


if __name__ == "__main__":
    main()
