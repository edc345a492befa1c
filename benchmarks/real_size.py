"""Grows a store towards the DSB's real size, and then times a day's work on it.

Each input is deleted once it is loaded. Ten million records take about 9 GB as a file, and 3 GB in the store.
The store is kept, so a second call goes on where the first has stopped.
"""

import argparse
import json
import shutil
import sys
from pathlib import Path

from checkouts import make_empty_folder, open_working_tree
from measuring import RunError, format_ratios, measure
from scenarios import AS_OF

BOOKS = [sys.executable, str(Path(__file__).with_name("trade_files.py"))]
#: The seeds of the nights start here, so that their records are none of those that the store was grown with.
_FIRST_NIGHT_SEED = 1_000


def show(title, cost):
    print(f"| {title} | {cost.seconds:.1f} | {cost.processor_seconds:.1f} | {cost.gigabytes:.2f} |", flush=True)


def show_median(title, costs):
    show(title, sorted(costs)[len(costs) // 2])


class LargeStore:
    def __init__(self, folder):
        self.folder = folder
        self.path = folder / "store.duckdb"
        self.code = open_working_tree()

    def ask(self, query):
        (row,) = json.loads(self.code.run("sql", query, "--store", self.path, "--json").remark)
        return row

    def count_runs(self):
        return self.ask("SELECT count(*) AS runs FROM runs")["runs"] if self.path.exists() else 0

    def migrate(self, records, store):
        out = make_empty_folder(self.folder / "out")
        return self.code.run("migrate", records, "--store", store, "--as-of", AS_OF, "--out", out, "--quiet")

    def grow(self, runs, rows):
        for number in range(self.count_runs() + 1, runs + 1):
            records = self.code.write_sample(self.folder, kind="isins", rows=rows, seed=number)
            cost = self.migrate(records, self.path)
            records.unlink()
            show(f"Run {number}, to {number * rows:,} records and {self.path.stat().st_size / 1e9:.1f} GB", cost)

    def time_nights(self, rows, rounds):
        """Returns the costs on this store and on an empty one. Each round has new records."""
        on_large, on_empty = [], []
        first_seed = _FIRST_NIGHT_SEED + self.count_runs()
        for seed in range(first_seed, first_seed + rounds):
            records = self.code.write_sample(self.folder, kind="isins", rows=rows, seed=seed)
            on_large.append(self.migrate(records, self.path))
            on_empty.append(self.migrate(records, make_empty_folder(self.folder / "empty") / "store.duckdb"))
            records.unlink()
        return on_large, on_empty

    def time_lookups(self, rows, rounds):
        book = self.folder / "book.csv"
        measure(*BOOKS, "book", self.path, rows, book)
        out = self.folder / "out"
        return [self.code.run("lookup", book, "--store", self.path, "--out", out, "--quiet") for _ in range(rounds)]

    def time_explanations(self, column, rounds):
        found = self.ask(f"SELECT {column} FROM crosswalk WHERE upi IS NOT NULL LIMIT 1")
        return [self.code.run("explain", found[column], "--store", self.path) for _ in range(rounds)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=5, help="how many runs grow the store (default: %(default)s)")
    parser.add_argument("--rows", type=int, default=10_000_000, help="records in each of them")
    parser.add_argument("--rounds", type=int, default=7, help="how often the day's work is timed; 0 only grows")
    parser.add_argument("--folder", type=Path, default=Path("build/real-size"), help="the store is kept here")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    store = LargeStore(options.folder.resolve())

    print("| Run | Seconds | Processor seconds | Peak GB |\n|---|--:|--:|--:|")
    store.grow(options.runs, options.rows)
    if not options.rounds:
        return

    night_rows, book_rows = options.rows // 100, options.rows // 10
    on_large, on_empty = store.time_nights(night_rows, options.rounds)
    show_median(f"A night of {night_rows:,} records", on_large)
    show_median("The same night on an empty store", on_empty)
    show_median(f"`lookup` of {book_rows:,} rows", store.time_lookups(book_rows, options.rounds))
    for column in ("isin", "upi"):
        show_median(f"`explain`, one {column.upper()}", store.time_explanations(column, options.rounds))
    shutil.rmtree(options.folder / "out")

    ratios = [large.seconds / empty.seconds for large, empty in zip(on_large, on_empty, strict=True)]
    print("\n| Ratio of times | Median of rounds | Range |\n|---|--:|--:|")
    print(f"| A night on this store to one on an empty store | {format_ratios(ratios)} |")


if __name__ == "__main__":
    try:
        main()
    except RunError as error:
        sys.exit(str(error))
