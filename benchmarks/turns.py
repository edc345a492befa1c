"""Times two checkouts in turns, as a shared machine's speed drifts by the minute."""

import shutil
import sys
from collections import defaultdict
from statistics import median

from checkouts import make_empty_folder
from measuring import format_ratios
from scenarios import AS_OF

_MEASURES = {"wall seconds": "seconds", "processor seconds": "processor_seconds", "peak GB": "gigabytes"}


class Timer:
    """Runs one checkout, and keeps its figures: a list with an item for each round, by run and measure."""

    def __init__(self, checkout, folder):
        self.checkout, self.folder = checkout, folder
        self.store = folder / "store.duckdb"
        self.figures = defaultdict(list)

    def _run(self, title, *words):
        cost = self.checkout.run(*words, "--quiet", cwd=self.folder)
        for measure, field in _MEASURES.items():
            self.figures[title, measure].append(getattr(cost, field))

    def _run_on_file(self, title, *words):
        self._run(title, *words, "--out", make_empty_folder(self.folder / "out"), "--max-rejected", "100%")

    def _migrate(self, title, file, store):
        self._run_on_file(title, "migrate", file, "--store", store, "--as-of", AS_OF)
        self.figures[title, "store MB"].append(store.stat().st_size / 1e6)

    def check(self, file):
        make_empty_folder(self.folder)
        self._run_on_file("check", "check", file)

    def migrate_first(self, file):
        self._migrate("first migrate", file, self.store)

    def migrate_night(self, file):
        self._migrate("night", file, shutil.copyfile(self.store, self.folder / "copy.duckdb"))

    def audit(self):
        self._run("audit", "audit", "--store", self.store)


def time_in_turns(old_checkout, new_checkout, folder, *, rows, rounds):
    records = old_checkout.write_sample(folder / "inputs", kind="isins", rows=rows, seed=1)
    night = old_checkout.write_sample(folder / "inputs", kind="isins", rows=max(rows // 10, 1), seed=2)
    old, new = Timer(old_checkout, folder / "turns" / "old"), Timer(new_checkout, folder / "turns" / "new")
    can_audit = new_checkout.has_command("audit")
    for number in range(1, rounds + 1):
        print(f"Round {number} of {rounds}", file=sys.stderr)
        for run, file in ((Timer.check, records), (Timer.migrate_first, records), (Timer.migrate_night, night)):
            for timer in (old, new) if number % 2 else (new, old):
                run(timer, file)
        if can_audit:
            new.audit()
    shutil.rmtree(folder / "turns")

    print(f"{rows:,} records, {rounds} rounds. Medians; a ratio is the working tree's figure over the other.\n")
    print(f"| Run | Measure | {old_checkout.name} | Working tree | Ratio | Range |\n|---|---|--:|--:|--:|--:|")
    for (title, measure), figures in old.figures.items():
        _print_row(title, measure, figures, new.figures[title, measure])
    if can_audit:
        print("\n| Working tree | Measure | First migrate | Audit | Ratio | Range |\n|---|---|--:|--:|--:|--:|")
        for measure in _MEASURES:
            _print_row("audit", measure, new.figures["first migrate", measure], new.figures["audit", measure])


def _print_row(title, measure, base, figures):
    ratios = [figure / other for figure, other in zip(figures, base, strict=True)]
    print(f"| {title} | {measure} | {median(base):.2f} | {median(figures):.2f} | {format_ratios(ratios)} |")
