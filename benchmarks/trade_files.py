"""Seeded trade files in the identifiers of a store.

python benchmarks/trade_files.py book|dtcc STORE ROWS FILE
"""

import sys

import polars as pl

import dsb_bulk

col, NUMBER = pl.col, pl.int_range(pl.len())
#: A real day has 110 columns, all quoted, and about 620 bytes in a row. These make up what `verify` does not read.
FILLED_COLUMNS, EMPTY_COLUMNS = 26, 67
FIRST, SECOND = "notional_currency", "other_notional_currency"


def write_book(store, rows, file):
    """As many different ISINs as the store allows. One row in a thousand is mistyped."""
    query = "SELECT isin FROM crosswalk ORDER BY hash(isin) LIMIT ?"
    isins = dsb_bulk.sql(query, store, parameters=[rows])
    isins = isins.sample(rows, with_replacement=isins.height < rows, shuffle=True, seed=1)
    isins.select(
        trade=pl.format("T{}", NUMBER),
        ISIN=pl.when(NUMBER % 1000 == 0).then(col("isin").str.head(-1)).otherwise("isin"),
        desk=pl.format("Desk {}", NUMBER % 40),
        notional=NUMBER * 7919 % 1000 * 10_000,
    ).write_csv(file)


def write_dtcc(store, rows, file):
    """One trade in a hundred has a currency of another product, and one in twenty-five a schedule."""
    upis = dsb_bulk.sql("FROM upis WHERE origin = 'dsb' ORDER BY upi", store)
    trades = upis.select("upi", "asset_class", "instrument_type", "option_type", "short_name", "^.*_currency$")
    is_option, is_call = col("instrument_type") == "Option", col("option_type") == "CALL"
    is_pair = col(SECOND).is_not_null()
    classes = {"Rates": "IR", "Foreign_Exchange": "FX", "Credit": "CR", "Equity": "EQ"}
    first = pl.when(NUMBER % 100 == 0).then(pl.lit("NOK")).otherwise(col("notional_currency").fill_null("USD"))
    schedule = pl.when(NUMBER % 25 == 0).then(pl.format("{},000;500,000", NUMBER % 999))
    columns = {
        "Dissemination Identifier": NUMBER + 1_597_708_202_000_000_000,
        "Asset Class": col("asset_class").replace_strict(classes, default="CO"),
        "Notional currency-Leg 1": first,
        "Notional currency-Leg 2": col("other_notional_currency"),
        "Settlement currency-Leg 1": pl.when(NUMBER % 2 == 0).then(
            pl.coalesce("settlement_currency", "notional_currency")
        ),
        "Settlement currency-Leg 2": pl.lit(""),
        "Notional amount in effect on associated effective date-Leg 1": schedule,
        "Notional amount in effect on associated effective date-Leg 2": schedule,
        "Expiration Date": pl.format("20{}-06-15", 30 + NUMBER % 40),
        "Call currency": pl.when(is_option, is_pair).then(pl.when(is_call).then(FIRST).otherwise(SECOND)),
        "Put currency": pl.when(is_option, is_pair).then(pl.when(is_call).then(SECOND).otherwise(FIRST)),
        "Strike Price": pl.when(is_option).then(NUMBER % 997),
        "First exercise date": pl.when(is_option).then(pl.lit("2030-06-15")),
        "Option Premium Amount": pl.when(is_option).then(NUMBER % 991),
        "Option Premium Currency": pl.when(is_option).then(pl.lit("USD")),
        **{f"Amount {each}": pl.format("{},000", NUMBER * each % 999) for each in range(FILLED_COLUMNS)},
        **{f"Unused {each}": pl.lit("") for each in range(EMPTY_COLUMNS)},
        "Unique Product Identifier": col("upi"),
        "UPI FISN": col("short_name"),
    }
    text = (value.cast(pl.String).fill_null("").alias(name) for name, value in columns.items())
    trades.sample(rows, with_replacement=True, seed=1).lazy().select(text).sink_csv(file, quote_style="always")


if __name__ == "__main__":
    kind, store, rows, file = sys.argv[1:]
    {"book": write_book, "dtcc": write_dtcc}[kind](store, int(rows), file)
