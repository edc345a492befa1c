"""A table of UPIs, a blotter in a booking system's words that trades every one of them, and its mapping.

python benchmarks/blotter_files.py UPIS ROWS FOLDER
"""

import json
import sys
from pathlib import Path

import polars as pl

from dsb_bulk.reference import Codesets
from dsb_bulk.rules.identifiers import with_upi_check

col, lit = pl.col, pl.lit
NUMBER = pl.int_range(pl.len())
PRODUCTS = {
    "IRS": "Rates.Swap.Fixed_Float",
    "OIS": "Rates.Swap.Fixed_Float_OIS",
    "FRA": "Rates.Forward.FRA_Index",
    "Outright": "Foreign_Exchange.Forward.Forward",
    "FX call": "Foreign_Exchange.Option.Vanilla_Option",
}
DELIVERY_TYPES = {"Gross": "PHYS", "Net": "CASH"}
COLUMNS = {
    "Type": "product",
    "Ccy": "notional_currency",
    "Index": "reference_rate",
    "Tenor": "reference_rate_term",
    "Pair": "currency_pair",
    "Settles": "delivery_type",
}
DEFAULTS = """
[defaults.Rates]
notional_schedule = "Constant"

[defaults.Foreign_Exchange]
option_type = "CALL"
option_exercise_style = "EURO"
"""


def combine(**choices):
    """Returns every combination of these columns' values."""
    frames = [pl.DataFrame({name: list(values)}) for name, values in choices.items()]
    combined = frames[0]
    for frame in frames[1:]:
        combined = combined.join(frame, how="cross")
    return combined


def draw_products(count, currencies, rates):
    """Returns different products in the blotter's columns. A quarter are FX."""
    swaps = combine(
        Type=["IRS", "OIS", "FRA"], Ccy=currencies[:30], Index=rates, Tenor=["1M", "3M", "6M"], Settles=DELIVERY_TYPES
    )
    pairs = combine(Type=["Outright", "FX call"], first=currencies, second=currencies, Settles=DELIVERY_TYPES)
    pairs = pairs.filter(col("first") < col("second"))
    pairs = pairs.select("Type", "Settles", Pair=col("first") + "/" + col("second"))
    fx_count = count // 4
    return pl.concat([swaps.sample(count - fx_count, seed=1), pairs.sample(fx_count, seed=1)], how="diagonal")


def write_blotter(products, rows, file):
    """Of a hundred trades, one lacks its delivery type, one has an unknown word, and one a tenor that no UPI has."""
    trades = products.sample(rows, with_replacement=True, seed=1)
    settles = pl.when(NUMBER % 100 == 1).then(lit("Netted")).when(NUMBER % 100 != 0).then("Settles")
    trades.with_columns(
        Settles=settles,
        Tenor=pl.when(NUMBER % 100 == 2).then(lit("9M")).otherwise("Tenor"),
        Deal=pl.format("D{}", NUMBER),
        Book=pl.format("Desk {}", NUMBER % 40),
        Notional=NUMBER * 7919 % 1000 * 10_000,
        Maturity=pl.date(2030, 1, 1) + pl.duration(days=NUMBER % 3650),
    ).write_csv(file)


def write_mapping(rates, file):
    tables = {"columns": COLUMNS, "values.Type": PRODUCTS, "values.Index": rates, "values.Settles": DELIVERY_TYPES}
    lines = []
    for name, entries in tables.items():
        lines += [f"[{name}]", *(f"{json.dumps(key)} = {json.dumps(value)}" for key, value in entries.items())]
    file.write_text("\n".join(lines) + DEFAULTS, "utf-8")


def main(upis, rows, folder):
    codesets = Codesets()
    rates = {f"IDX{number}": name for number, name in enumerate(codesets.codes("floating-rates"))}
    products = draw_products(upis, codesets.codes("currencies"), rates)
    stems = products.select("QZ" + NUMBER.cast(pl.String).str.zfill(9)).to_series()
    # `load` reads these through the same mapping.
    products.with_columns(UPI=with_upi_check(stems)).write_csv(folder / "blotter-upis.csv")
    write_blotter(products, rows, folder / "blotter.csv")
    write_mapping(rates, folder / "firm.toml")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
