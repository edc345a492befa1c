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
    remark: str


def measure(*command):
    with tempfile.TemporaryFile("w+") as printed:
        started = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=printed)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"Failed: {' '.join(process.args)}")
        printed.seek(0)
        return Cost(
            seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024), printed.read().strip()
        )


def median_of_five(run):
    """For runs so short that one hiccup of the machine would be most of the figure."""
    return sorted(run() for _ in range(5))[2]


def show(title, cost):
    print(f"| {title} | {cost.seconds:.2f} | {cost.gigabytes:.2f} | {cost.remark} |", flush=True)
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

    def check(self, file):
        cost = self.run("check", file)
        return cost._replace(remark="{rows_accepted:,} of {rows_read:,} accepted".format_map(self._summary()))

    def migrate(self, file, *flags, store=None):
        store = store or self.new_store()
        cost = self.run("migrate", file, "--store", store, *flags)
        parents = self._summary()["stored_local_upis"]
        return cost._replace(remark=f"{parents:,} local parents, store {store.stat().st_size / 1e9:.2f} GB")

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
    """Three rounds in turn, and the median of each, as a shared machine's speed drifts from minute to minute."""
    records = bench.sample(rows)
    runs = {"check": partial(bench.check, records), "migrate": partial(bench.migrate, records)}
    for name in ("fastjsonschema", "jsonschema-rs") if templates else ():
        runs[name] = partial(measure, *PEERS, name, records, templates)
    runs["floor"] = lambda: measure(*PEERS, "floor", records, bench.new_store())
    rounds = [{name: run() for name, run in runs.items()} for _ in range(3)]
    times = {name: show(f"{name}, {rows:,} records", sorted(each[name] for each in rounds)[1]) for name in runs}
    if templates:
        show(f"jsonschema, {rows:,} records", measure(*PEERS, "jsonschema", records, templates))
    show("check, 100 records", median_of_five(partial(bench.check, bench.sample(100))))
    return times


def other_inputs(bench, rows):
    records = bench.sample(rows)
    show("check, CSV", bench.check(bench.as_table(records, "csv")))
    show("check, Parquet", bench.check(bench.as_table(records, "parquet")))
    show("check, half the rows faulty", bench.check(bench.sample(rows, faulty="50%")))
    show("check, records with the CFI array", bench.check(bench.with_cfi_array(records)))
    show("migrate, ISINs and UPIs mixed", bench.migrate(bench.sample(rows, kind="mixed")))
    show("migrate, `--memory-limit 1GB --threads 1`", bench.migrate(records, "--memory-limit", "1GB", "--threads", "1"))


def large_store(bench, rows, night_rows):
    records, night, store = bench.sample(rows), bench.sample(night_rows, seed=2), bench.new_store("large")
    times = {
        "large migrate": show(f"migrate, {rows:,} records", bench.migrate(records, store=store)),
        "night on the large store": show(
            f"migrate, {night_rows:,} more on that store", bench.migrate(night, store=store)
        ),
        "night on none": show(f"migrate, the same {night_rows:,} on an empty store", bench.migrate(night)),
    }
    query = "SELECT isin, upi FROM crosswalk WHERE upi IS NOT NULL LIMIT 1"
    (found,) = json.loads(measure(*OURS, "sql", query, "--store", store, "--json").remark)
    for level, identifier in found.items():
        cost = median_of_five(partial(measure, *OURS, "explain", identifier, "--store", store))
        show(f"explain, one {level.upper()} in the large store", cost._replace(remark=""))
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
