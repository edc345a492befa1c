"""Questions for the morning after, as small frames, and a plot for them. No call keeps the store open."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from .commands.migrate import migrate
from .commands.sql import sql
from .errors import DsbBulkError
from .paths import FilePath
from .synthetic.files import lines

__all__ = [
    "bars",
    "break_ages",
    "faults_together",
    "isins_per_upi",
    "outcomes",
    "rejected_by",
    "sample_store",
    "sample_trades",
]

col = pl.col
_ROW = ("file", "row")
_COLOURS = ("#2f6690", "#d9822b", "#5b9279", "#a23b52", "#7d6b91", "#8d99ae")


def sample_store(rows: int = 6000) -> Path:
    """A store of synthetic data after three runs: legacy ISINs, their UPIs, more ISINs. It lasts until Python exits."""
    folder = Path(tempfile.mkdtemp(prefix="dsb-bulk-sample-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    text = pl.concat(lines(rows, 0, rows // 25, "mixed"))
    is_upi = text.str.contains('"Level":"UPI"', literal=True)
    isins, cut = text.filter(~is_upi), rows // 2
    nights = (("legacy", isins.head(cut), 9), ("upis", text.filter(is_upi), 3), ("new", isins.slice(cut), 0))
    for name, part, days_ago in nights:
        (file := folder / f"{name}.records").write_text(part.str.join("\n").item() + "\n", "utf-8")
        migrate(file, store=folder / "sample.duckdb", as_of=date.today() - timedelta(days_ago), frames=False)
    return folder / "sample.duckdb"


def sample_trades(store: FilePath, rows: int = 500) -> pl.DataFrame:
    """Made-up trades in a store's ISINs, as a user would hold them. A few have another currency or a mistyped ISIN."""
    isins = sql(
        "SELECT isin, asset_class, notional_currency, other_notional_currency, expiry_date FROM isins "
        "WHERE origin = 'dsb' ORDER BY reverse(isin) LIMIT ?",
        store,
        parameters=[rows],
    )
    number, currency = pl.int_range(1, pl.len() + 1), col("notional_currency")
    return isins.select(
        pl.format("T{}", number.cast(pl.String).str.zfill(4)).alias("Trade ID"),
        pl.when(number % 97 == 0).then(col("isin").str.head(-1)).otherwise("isin").alias("ISIN"),
        col("asset_class").alias("Asset Class"),
        pl.when(number % 23 == 0).then(pl.lit("NOK")).otherwise(currency).alias("Notional Currency"),
        col("other_notional_currency").alias("Other Notional Currency"),
        col("expiry_date").alias("Expiry Date"),
        ((number * 37 % 50 + 1) * 100_000).alias("Notional"),
    )


def _largest_first(counts: pl.DataFrame) -> pl.DataFrame:
    return counts.sort("rows", counts.columns[0], descending=[True, False])


def rejected_by(rejected: pl.DataFrame, column: str) -> pl.DataFrame:
    """Rejected `rows` for each value of a column, from `Result.rejected` or the view `rejections`."""
    counts = rejected.group_by(column).agg(rows=pl.struct(_ROW).n_unique())
    return _largest_first(counts.with_columns(col(column).cast(pl.String).fill_null("(not known)")))


def faults_together(rejected: pl.DataFrame) -> pl.DataFrame:
    """Each combination of `faults` that some `rows` have at once. Such faults often have one cause."""
    fault = pl.concat_str("rule", "(" + col("attribute") + ")", separator=" ", ignore_nulls=True)
    by_row = rejected.group_by(_ROW).agg(faults=fault.unique().sort()).filter(col("faults").list.len() > 1)
    return _largest_first(by_row.group_by(col("faults").list.join(" + ")).agg(rows=pl.len()))


def outcomes(store: FilePath) -> pl.DataFrame:
    """The number of `isins` with each `outcome`."""
    return sql("SELECT outcome, count(*) AS isins FROM crosswalk GROUP BY ALL ORDER BY isins DESC, outcome", store)


def isins_per_upi(store: FilePath) -> pl.DataFrame:
    """How many UPIs of each origin, `dsb` and `local`, have 1, 2 to 3, 4 to 7 and so on `isins`."""
    return sql(
        """
        WITH parents AS (
            SELECT origin, (2 ** floor(log2(count(*))))::BIGINT AS least FROM crosswalk
            WHERE upi IS NOT NULL GROUP BY upi, origin
        )
        SELECT CASE WHEN least = 1 THEN '1' ELSE least || ' to ' || (2 * least - 1) END AS isins,
            count(*) FILTER (origin = 'dsb') AS dsb, count(*) FILTER (origin = 'local') AS local
        FROM parents GROUP BY least ORDER BY least
        """,
        store,
    )


def break_ages(store: FilePath) -> pl.DataFrame:
    """Open breaks of each `kind`, by how long they had been open at the last run."""
    return sql(
        """
        SELECT kind, count(*) FILTER (days = 0) AS "0 days", count(*) FILTER (days BETWEEN 1 AND 7) AS "1 to 7 days",
            count(*) FILTER (days > 7) AS "over 7 days"
        FROM (SELECT kind, greatest(last_seen - first_seen, 0) AS days FROM breaks)
        GROUP BY kind ORDER BY count(*) DESC, kind
        """,
        store,
    )


def bars(counts: pl.DataFrame, title: str = "", most: int = 15) -> Any:
    """A matplotlib figure: the first column labels the bars, and the others are stacked."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise DsbBulkError("Plots need matplotlib. Install it with: pip install 'dsb-bulk[notebooks]'") from error
    labels, *series = counts.head(most).get_columns()
    figure = Figure(figsize=(9, 1.2 + 0.3 * max(len(labels), 1)), layout="constrained")
    axes, ends = figure.subplots(), pl.zeros(len(labels), eager=True)
    for number, values in enumerate(series):
        colour = _COLOURS[number % len(_COLOURS)]
        drawn = axes.barh(range(len(labels)), values.to_list(), left=ends.to_list(), label=values.name, color=colour)
        ends += values
    axes.bar_label(drawn, [f"{end:,.0f}" for end in ends], padding=3)
    shown = (text if len(text) <= 70 else "…" + text[-69:] for text in map(str, labels))
    axes.set_yticks(range(len(labels)), list(shown), parse_math=False)
    cut = f" (first {most} of {counts.height:,})" if counts.height > most else ""
    axes.set_title(title + (cut if counts.height else ": none"), loc="left", parse_math=False)
    axes.set(ylabel=labels.name, xlim=(0, 1.1 * max(ends, default=0) or 1))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    if len(series) > 1:
        axes.legend(frameon=False, loc="lower right")
    return figure
