"""What a row costs in `check --spark`, against one machine. Two sizes tell start-up from the cost of a row."""

import argparse
import sys
import tempfile
from collections import defaultdict
from itertools import islice
from pathlib import Path
from statistics import median

from measuring import RunError, measure
from process_trees import measure_tree, start_tree

ALONE, SPARK = "One machine", "Spark"


def measure_round(file, folder, cores):
    """Processor seconds by part, and the peak memory of a Python worker."""
    check = [sys.executable, "-m", "dsb_bulk", "check", file, "--max-rejected", "100%", "--quiet"]
    seconds = {ALONE: measure(*check, "--out", folder / "alone", "--threads", cores).processor_seconds}
    with (
        (folder / "spark.log").open("w") as log,
        start_tree(*check, "--out", folder / "spark", "--spark", f"local[{cores}]", stderr=log) as spark,
    ):
        cost = measure_tree(spark)
    if spark.returncode:
        raise RunError((folder / "spark.log").read_text())
    seconds[SPARK] = cost.processor_seconds.total()
    seconds |= {f"{SPARK}: {kind}": used for kind, used in cost.processor_seconds.items()}
    return seconds, cost.gigabytes["Python workers"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="JSON Lines, as `dsb-bulk sample` writes them")
    parser.add_argument("--few", type=int, default=20_000, help="how many of its rows the small run gets")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    with given.file.open("rb") as lines:
        many = sum(1 for _ in lines)
    if many <= given.few:
        parser.error("the file must have more rows than --few")
    figures, peak = defaultdict(list), 0.0
    with tempfile.TemporaryDirectory() as name, given.file.open("rb") as lines:
        (small := Path(name, "few.records")).write_bytes(b"".join(islice(lines, given.few)))
        for _ in range(given.rounds):
            for rows, file in ((given.few, small), (many, given.file)):
                seconds, gigabytes = measure_round(file, Path(name), given.cores)
                peak = max(peak, gigabytes)
                for part, used in seconds.items():
                    figures[part, rows].append(used)
    print(f"| Processor time | {given.few:,} rows, s | {many:,} rows, s | Each further row, µs |\n|---|---|---|---|")
    of_row = {}
    for part in seconds:
        low, high = median(figures[part, given.few]), median(figures[part, many])
        of_row[part] = (high - low) / (many - given.few) * 1e6
        print(f"| {part} | {low:.1f} | {high:.1f} | {of_row[part]:.0f} |")
    print(f"\nA row costs {of_row[SPARK] / of_row[ALONE]:.1f} times as much on Spark.")
    print(f"The largest Python worker took {peak:.2f} GB.")


if __name__ == "__main__":
    main()
