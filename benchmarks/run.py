"""Whole-process time and peak memory of dsb-bulk and its peers, side by side on the same seeded files.

Prints the tables of docs/performance.md. The peers need --templates; --scale 0 leaves out the large store.
With --books STORE it runs only lookup, verify and identify, against a store of `sample` records that is there already.
"""

import argparse
import compileall
import json
import os
import platform
import re
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, tee
from pathlib import Path
from statistics import median

from checkouts import export_commit
from measuring import RunError, format_ratios, measure

OURS = [sys.executable, "-m", "dsb_bulk"]
PEERS = [sys.executable, str(Path(__file__).with_name("peers.py"))]
BOOKS = [sys.executable, str(Path(__file__).with_name("trade_files.py"))]
BLOTTERS = [sys.executable, str(Path(__file__).with_name("blotter_files.py"))]
REWRITE = [sys.executable, str(Path(__file__).with_name("rewritten_files.py"))]
SERIAL_SHARE = [sys.executable, str(Path(__file__).with_name("serial_share.py"))]
RELEASE = "29b6e5c"
#: The size and nesting of the decoded CFI code that newer records carry, once for each edition of the standard.
_LETTER = {"Code": "X", "Value": "Not applicable/undefined"}
_DECODED = {"Version": "2015", "VersionStatus": "Active", "Value": r"\1", "Category": _LETTER, "Group": _LETTER}
CFI_ARRAY = json.dumps(
    [_DECODED | {"Attributes": [{"Name": "Not Applicable"} | _LETTER] * 4}] * 2, separators=(",", ":")
)


def run_ours(*words, **options):
    return measure(*OURS, *words, **options)


def show(title, cost):
    print(
        f"| {title} | {cost.seconds:.2f} | {cost.processor_seconds:.1f} | {cost.gigabytes:.2f} | {cost.remark} |",
        flush=True,
    )


class Bench:
    def __init__(self, folder, rounds):
        self.folder, self.rounds = folder, rounds

    def sample(self, rows, faulty="1%", kind="isins", seed=1):
        path = self.folder / f"{kind}-{rows}-{faulty.rstrip('%')}-{seed}.records"
        if not path.exists():
            measure(*OURS, "sample", "--out", path, "--rows", rows, "--faulty", faulty, "--kind", kind, "--seed", seed)
        return path

    def new_store(self, name="store"):
        (path := self.folder / f"{name}.duckdb").unlink(missing_ok=True)
        return path

    def rewrite(self, kind, records):
        if not (path := records.with_suffix(f".{kind}")).exists():
            measure(*REWRITE, kind, records, path)
        return path

    def run(self, *words, program=run_ours, out="out"):
        shutil.rmtree(self.folder / out, ignore_errors=True)
        return program(*words, "--out", self.folder / out, "--max-rejected", "100%", "--quiet")

    def check_apart(self, *files):
        """All at once, each in a run that has one core. Such runs share nothing, so no workers could do better."""

        def check_on(core, file):
            # This holds for the calling thread, and for what it starts.
            os.sched_setaffinity(0, {core})
            return self.run("check", file, out=f"out{core}")

        with ThreadPoolExecutor(len(files)) as pool:
            costs = list(pool.map(check_on, sorted(os.sched_getaffinity(0)), files))
        totals = {name: sum(getattr(each, name) for each in costs) for name in ("processor_seconds", "gigabytes")}
        return max(costs)._replace(**totals)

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

    def audit(self, store):
        return measure(*OURS, "audit", "--store", store, "--quiet")

    def lookup(self, book, store):
        cost = self.run("lookup", book, "--store", store)
        return cost._replace(remark="{rows_read:,} rows, {rows_answered:,} with a UPI".format_map(self._summary()))

    def verify(self, trades, store):
        cost = self.run("verify", trades, "--store", store, "--max-disagreeing", "100%")
        remark = "{trades_agreeing:,} agree, {trades_disagreeing:,} disagree, {trades_unchecked:,} unchecked"
        return cost._replace(remark=remark.format_map(self._summary()))

    def identify(self, blotter, mapping, store):
        cost = self.run("identify", blotter, "--mapping", mapping, "--store", store)
        return cost._replace(remark="{rows_read:,} rows, {rows_answered:,} with a UPI".format_map(self._summary()))

    def as_table(self, records, format):
        self.run("check", records, "--format", format)
        return (self.folder / "out" / f"accepted.{format}").replace(self.folder / f"table.{format}")

    def with_cfi_array(self, records):
        code = re.compile(r'"ClassificationType":"(\w{6})"')
        both = r'\g<0>,"CFI":' + CFI_ARRAY.replace("\\\\", "\\")
        with records.open() as lines, (path := self.folder / "cfi.records").open("w") as file:
            file.writelines(code.sub(both, line) for line in lines)
        return path


def in_turn(runs, rounds):
    """Shows the median of each run, and gives its seconds by round. A shared machine's speed drifts by the minute."""
    costs = [{name: run() for name, run in runs.items()} for _ in range(rounds)]
    for name in runs:
        show(name, sorted(each[name] for each in costs)[rounds // 2])
    return {name: [each[name].seconds for each in costs] for name in runs}


def side_by_side(bench, rows, templates):
    records, table = bench.sample(rows), bench.as_table(bench.sample(rows), "csv")
    peers = {name: partial(measure, *PEERS, name, records, templates) for name in ("fastjsonschema", "jsonschema-rs")}
    release = partial(bench.run, program=export_commit(RELEASE, bench.folder.resolve()).run)
    # Each runs next to those that it is compared with.
    runs = {
        "jsonschema-rs": peers["jsonschema-rs"],
        "check, a half on each of two cores": partial(bench.check_apart, *[bench.sample(rows // 2)] * 2),
        "check, one core": partial(bench.check_apart, records),
        "check, 0.1.0": partial(release, "check", records),
        "check": partial(bench.check, records),
        "check, CSV": partial(bench.check, table),
        "fastjsonschema": peers["fastjsonschema"],
        "migrate, 0.1.0": lambda: release("migrate", records, "--store", bench.new_store()),
        "migrate": partial(bench.migrate, records),
        "floor": lambda: measure(*PEERS, "floor", records, bench.new_store()),
    }
    if not hasattr(os, "sched_setaffinity") or len(os.sched_getaffinity(0)) < 2:
        del runs["check, one core"], runs["check, a half on each of two cores"]
    times = in_turn({name: run for name, run in runs.items() if templates or name not in peers}, bench.rounds)
    few = {f"check, 20,000 {kind}": bench.rewrite(kind, bench.sample(20_000)) for kind in ("ordered", "shuffled")}
    times |= in_turn({name: partial(bench.check, file) for name, file in few.items()}, 7)
    runs = {
        "check, 100 records": partial(bench.check, bench.sample(100)),
        "check, 100 records, 0.1.0": partial(release, "check", bench.sample(100)),
    }
    return times | in_turn(runs, 21)


def project_to_more_cores(bench, rows):
    """By Amdahl's law, from the share of the processor time that stays in the run's own process."""
    print("\n| Run | Serial share | Projected speed on 8 cores, against one | On 32 |\n|---|--:|--:|--:|")
    for command in ("check", "migrate"):
        shares = []
        for _ in range(3):
            store = ("--store", bench.new_store()) if command == "migrate" else ()
            cost = bench.run(command, bench.sample(rows), *store, program=partial(measure, *SERIAL_SHARE))
            shares.append(float(cost.remark))
        speeds = (f"{1 / (median(shares) + (1 - median(shares)) / cores):.1f}" for cores in (8, 32))
        print(f"| {command} | {median(shares):.1%} ({min(shares):.1%} to {max(shares):.1%}) | {' | '.join(speeds)} |")


def other_inputs(bench, rows):
    records = bench.sample(rows)
    show("check, Parquet", bench.check(bench.as_table(records, "parquet")))
    show("check, half the rows faulty", bench.check(bench.sample(rows, faulty="50%")))
    show("check, records with the CFI array", bench.check(bench.with_cfi_array(records)))
    # ESMA puts at most half a million instruments into a file.
    firds = bench.rewrite("firds", bench.sample(rows // 2))
    show("check, FIRDS, all OTC", bench.check(firds))
    show("migrate, FIRDS, all OTC", bench.migrate(firds))
    show("migrate, ISINs and UPIs mixed", bench.migrate(bench.sample(rows, kind="mixed")))
    show("migrate, `--memory-limit 1GB --threads 1`", bench.migrate(records, "--memory-limit", "1GB", "--threads", "1"))


def large_store(bench, rows, night_rows):
    records, store = bench.sample(rows), bench.new_store("large")
    times = in_turn({"large check": partial(bench.check, records)}, 1)
    times |= in_turn({"large migrate": partial(bench.migrate, records, store=store)}, 1)
    times |= in_turn({"large audit": partial(bench.audit, store)}, 1)
    # Each round has a night of its own, as a file that the store has seen is skipped.
    nights, again = tee([bench.sample(night_rows, seed=seed) for seed in range(2, 2 + bench.rounds)])
    runs = {
        "night on the large store": lambda: bench.migrate(next(nights), store=store),
        "night on none": lambda: bench.migrate(next(again)),
    }
    times |= in_turn(runs, bench.rounds)
    query = "SELECT isin, upi FROM crosswalk WHERE upi IS NOT NULL LIMIT 1"
    (found,) = json.loads(measure(*OURS, "sql", query, "--store", store, "--json").remark)

    def explain(identifier):
        return measure(*OURS, "explain", identifier, "--store", store)._replace(remark="")

    in_turn({f"explain, one {level.upper()}": partial(explain, identifier) for level, identifier in found.items()}, 7)
    return times


def own_trades(bench, rows, store):
    """`verify` gets a store of its own, as a DTCC file names UPIs and the large store has only ISINs."""
    book, day, upis = bench.folder / "book.csv", bench.folder / "dtcc.csv", bench.new_store("upis")
    bench.run("load", bench.sample(rows // 5, kind="mixed"), "--store", upis)
    # In other processes, as a child's peak memory starts from its parent's.
    measure(*BOOKS, "book", store, rows, book)
    measure(*BOOKS, "dtcc", upis, rows, day)
    measure(*BLOTTERS, rows // 10, rows, bench.folder)
    blotter, mapping, traded = bench.folder / "blotter.csv", bench.folder / "firm.toml", bench.new_store("traded")
    bench.run("load", bench.folder / "blotter-upis.csv", "--mapping", mapping, "--store", traded)
    table = bench.as_table(bench.sample(rows), "csv")
    runs = {
        "bare join": partial(measure, *PEERS, "join", book, store),
        "lookup": partial(bench.lookup, book, store),
        "bare join with names": partial(measure, *PEERS, "join-with-names", book, store),
        "verify, DTCC": partial(bench.verify, day, upis),
        "check, CSV, beside verify": partial(bench.check, table),
        "identify": partial(bench.identify, blotter, mapping, traded),
    }
    return in_turn(runs, bench.rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--templates", type=Path, help="a folder with the DSB's templates as ISIN/<asset class>/*.json")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=7, help="how often the runs that are compared take turns")
    parser.add_argument("--scale", type=int, default=10, help="the large store holds this many times --rows")
    parser.add_argument("--folder", type=Path, default=Path("build/bench"), help="generated files are kept here")
    parser.add_argument(
        "--books", type=Path, metavar="STORE", help="run only lookup, verify and identify, against this store"
    )
    options = parser.parse_args()
    if options.templates and not any(options.templates.glob("ISIN/*/*.json")):
        parser.error(f"{options.templates} has no templates under ISIN/")
    options.folder.mkdir(parents=True, exist_ok=True)
    bench = Bench(options.folder, options.rounds)
    # As an installation does. Where Python may not write bytecode, every run would compile the source again.
    compileall.compile_dir(Path(__file__).parents[1] / "dsb_bulk", quiet=1)

    print(
        f"{options.rows:,} records; {os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n"
    )
    print("| Run | Seconds | Processor seconds | Peak GB | |\n|---|--:|--:|--:|---|")
    if options.books:
        times = own_trades(bench, options.rows, options.books)
    else:
        times = side_by_side(bench, options.rows, options.templates)
        if options.scale:
            times |= large_store(bench, options.rows * options.scale, options.rows // 10)
        store = options.folder / "large.duckdb" if options.scale else bench.new_store("small")
        if not options.scale:
            bench.migrate(bench.sample(options.rows), store=store)
        times |= own_trades(bench, options.rows, store)
        other_inputs(bench, options.rows)
    print("\n| Ratio of times | Median of rounds | Range |\n|---|--:|--:|")
    for ours, theirs in (
        ("check, one core", "check"),
        ("check, one core", "check, a half on each of two cores"),
        ("check, 0.1.0", "check"),
        ("migrate, 0.1.0", "migrate"),
        ("check, 100 records, 0.1.0", "check, 100 records"),
        ("check, CSV", "check"),
        ("check, 20,000 shuffled", "check, 20,000 ordered"),
        ("check", "fastjsonschema"),
        ("check", "jsonschema-rs"),
        ("migrate", "fastjsonschema"),
        ("migrate", "floor"),
        ("large migrate", "migrate"),
        ("large audit", "large migrate"),
        ("night on the large store", "night on none"),
        ("lookup", "bare join"),
        ("lookup", "bare join with names"),
        ("verify, DTCC", "check, CSV, beside verify"),
        ("identify", "check, CSV, beside verify"),
    ):
        if ours in times and theirs in times:
            # The large store is made once, so that time is held against every round.
            ratios = [one / other for one, other in zip(cycle(times[ours]), times[theirs])]
            print(f"| {ours} / {theirs} | {format_ratios(ratios)} |")
    if not options.books:
        project_to_more_cores(bench, options.rows)


if __name__ == "__main__":
    try:
        main()
    except RunError as error:
        sys.exit(str(error))
