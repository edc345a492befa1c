"""Measures how the search for a suggestion grows with the disagreeing trades and the stored UPIs.

python benchmarks/suggestions.py [--sizes 1100 11000] [--rounds 7]

All UPIs are USD swaps, so that currency and asset class narrow nothing. Each trade has the UPI of the next.
"""

import argparse
import sys
import tempfile
from itertools import islice, pairwise, product
from pathlib import Path
from statistics import median

import polars as pl
from measuring import format_ratios, measure
from stdnum.iso7064 import mod_37_36

from dsb_bulk.reference import Codesets

OURS = [sys.executable, "-m", "dsb_bulk"]
ALPHABET = "0123456789BCDFGHJKLMNPQRSTVWXZ"


def list_swaps(count):
    rates = [name for name in Codesets().codes("floating-rates") if name.startswith("USD-")]
    # Whole weeks would be stored in another unit.
    days = [day for day in range(1, 1000) if day % 7]
    choices = product(rates, days, ["Constant", "Amortizing"], ["PHYS", "CASH"])
    columns = ["reference_rate", "reference_rate_term_value", "notional_schedule", "delivery_type"]
    stems = (f"QZ{number:09}" for number in range(count))
    return pl.DataFrame(list(islice(choices, count)), columns, orient="row").with_columns(
        reference_rate_term_unit=pl.lit("DAYS"),
        notional_currency=pl.lit("USD"),
        upi=pl.Series(stem + mod_37_36.calc_check_digit(stem, alphabet=ALPHABET) for stem in stems),
    )


def prepare(folder, count):
    """Returns the command that verifies `count` trades against as many UPIs, and the suggestions that are right."""
    swaps = list_swaps(count)
    upis, trades, store = folder / f"upis-{count}.csv", folder / f"trades-{count}.csv", folder / f"{count}.duckdb"
    swaps.write_csv(upis)
    swaps.with_columns(pl.col("upi").shift(-1).fill_null(swaps["upi"][0])).write_csv(trades)
    measure(*OURS, "load", upis, "--product", "Rates.Swap.Fixed_Float", "--level", "UPI", "--store", store)
    command = [*OURS, "verify", trades, "--store", store, "--out", folder / "out", "--max-disagreeing", "100%"]
    return command, swaps["upi"].to_list()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1100, 11_000, 110_000])
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()

    seconds = {size: [] for size in options.sizes}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runs = {size: prepare(folder, size) for size in options.sizes}
        for _, (size, (command, right)) in product(range(options.rounds), runs.items()):
            seconds[size].append(measure(*command).processor_seconds)
            if pl.read_parquet(folder / "out/verdicts.parquet")["suggestion"].to_list() != right:
                sys.exit(f"Among {size:,} UPIs, some trade did not get the right one.")

    print("| Trades, and UPIs | Processor seconds |\n|---|--:|")
    for size, times in seconds.items():
        print(f"| {size:,} | {median(times):.1f} |")
    print("\n| Ratio | Median | Range |\n|---|--:|--:|")
    for small, large in pairwise(seconds):
        ratios = [one / other for one, other in zip(seconds[large], seconds[small], strict=True)]
        print(f"| {large:,} to {small:,} | {format_ratios(ratios)} |")


if __name__ == "__main__":
    main()
