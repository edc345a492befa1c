"""Questions for the morning after, as small frames, and a plot for them. No call keeps the store open."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from .commands.arguments import Files
from .commands.migrate import migrate
from .commands.sql import sql
from .errors import DsbBulkError, InputError
from .paths import FilePath
from .synthetic.files import lines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "bars",
    "break_ages",
    "choose_store",
    "coverage_by_asset_class",
    "coverage_by_date",
    "faults_together",
    "isins_per_upi",
    "outcomes",
    "rejected_by",
    "sample_store",
    "sample_trades",
]

col = pl.col
_ROW = ("file", "row")
_BLUE = "#2f6690"
_AMBER = "#d69e2e"
_GREEN = "#2b7a4b"
_RED = "#b42318"
#: These say neither good nor bad.
_COLOURS = (_BLUE, "#8d99ae", "#7d6b91", "#4ba3c3", "#8c6d4f", "#30343f")
#: The series that do mean good or bad, in the colours of the report.
_COLOUR_OF_SERIES = {
    "dsb": _GREEN,
    "local": _AMBER,
    "with_reportable_upi": _GREEN,
    "without": _AMBER,
    "1 to 7 days": _AMBER,
    "over 7 days": _RED,
}


def _make_temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="dsb-bulk-sample-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def choose_store(store: FilePath | None = None, files: Files | None = None) -> Path:
    """Returns the store for a notebook to look at: yours, a temporary one of your files, or else a sample.

    Args:
        store: A DuckDB store, or a published copy of it.
        files: Records to migrate into a temporary store, which lasts until Python exits.

    Returns:
        The path of the store.

    Raises:
        InputError: If both are given, or a file cannot be read.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.choose_store("store.duckdb").name
        'store.duckdb'
    """
    if store is not None and files is not None:
        raise InputError("Give either a store or files, not both. To add the files to the store, run migrate.")
    if store is not None:
        return Path(store)
    if files is None:
        return sample_store()
    temporary_store = _make_temporary_folder() / "temporary.duckdb"
    migrate(files, store=temporary_store, frames=False)
    return temporary_store


def sample_store(rows: int = 6000) -> Path:
    """Makes a store of synthetic data by three runs: legacy ISINs, their UPIs, and more ISINs.

    Args:
        rows: How many records to make in all.

    Returns:
        The path of the store, which lasts until Python exits.

    Raises:
        StoreError: If the temporary folder has no room for it.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.sample_store(rows=30).name
        'sample.duckdb'
    """
    folder = _make_temporary_folder()
    text = pl.concat(lines(rows, 0, rows // 25, "mixed"))
    is_upi = text.str.contains('"Level":"UPI"', literal=True)
    isins = text.filter(~is_upi)
    # Each night's name, its lines, and how many days ago it was.
    nights = (
        ("legacy", isins.head(rows // 2), 9),
        ("upis", text.filter(is_upi), 3),
        ("new", isins.slice(rows // 2), 0),
    )
    for name, part, days_ago in nights:
        if part.is_empty():
            continue
        file = folder / f"{name}.records"
        file.write_text(part.str.join("\n").item() + "\n", "utf-8")
        migrate(file, store=folder / "sample.duckdb", as_of=date.today() - timedelta(days_ago), frames=False)
    return folder / "sample.duckdb"


def sample_trades(store: FilePath, rows: int = 500) -> pl.DataFrame:
    """Makes up trades in a store's ISINs, as a user would hold them. A few have another currency or a mistyped ISIN.

    Args:
        store: The DuckDB store, or a published copy of it.
        rows: The most trades to make. Each is in another ISIN.

    Returns:
        A table of trades for `lookup` and `verify`.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.sample_trades("store.duckdb", rows=2)["Trade ID"].to_list()
        ['T0001', 'T0002']
    """
    isins = sql(
        "SELECT isin, asset_class, notional_currency, other_notional_currency, expiry_date FROM isins "
        "WHERE origin = 'dsb' ORDER BY reverse(isin) LIMIT ?",
        store,
        parameters=[rows],
    )
    number = pl.int_range(1, pl.len() + 1)
    has_mistyped_isin = number % 97 == 0
    has_wrong_currency = number % 23 == 0
    return isins.select(
        pl.format("T{}", number.cast(pl.String).str.zfill(4)).alias("Trade ID"),
        pl.when(has_mistyped_isin).then(col("isin").str.head(-1)).otherwise("isin").alias("ISIN"),
        col("asset_class").alias("Asset Class"),
        pl.when(has_wrong_currency).then(pl.lit("NOK")).otherwise("notional_currency").alias("Notional Currency"),
        col("other_notional_currency").alias("Other Notional Currency"),
        col("expiry_date").alias("Expiry Date"),
        ((number * 37 % 50 + 1) * 100_000).alias("Notional"),
    )


def _largest_first(counts: pl.DataFrame) -> pl.DataFrame:
    return counts.sort("rows", counts.columns[0], descending=[True, False])


def rejected_by(rejected: pl.DataFrame, column: str) -> pl.DataFrame:
    """Counts the rejected rows for each value of a column. A row with two findings of one value counts once.

    Args:
        rejected: `Result.rejected`, or the view `rejections`.
        column: Such as "rule", "product" or "file".

    Returns:
        The values with their numbers of `rows`, the largest first.

    Raises:
        polars.exceptions.ColumnNotFoundError: If there is no such column.

    Examples:
        >>> from dsb_bulk import explore
        >>> import polars as pl
        >>> rejected = pl.DataFrame({
        ...     "file": "a.csv",
        ...     "row": [2, 2, 5],
        ...     "rule": "template.enum",
        ...     "attribute": ["delivery_type", "notional_currency", "delivery_type"],
        ... })
        >>> explore.rejected_by(rejected, "rule").rows()
        [('template.enum', 2)]
    """
    counts = rejected.group_by(column).agg(rows=pl.struct(_ROW).n_unique())
    return _largest_first(counts.with_columns(col(column).cast(pl.String).fill_null("(not known)")))


def faults_together(rejected: pl.DataFrame) -> pl.DataFrame:
    """Finds the faults that rows have at once. Such faults often have one cause.

    Args:
        rejected: `Result.rejected`, or the view `rejections`.

    Returns:
        Each combination of `faults` with its number of `rows`, the largest first.

    Raises:
        polars.exceptions.ColumnNotFoundError: If the frame lacks `file`, `row`, `rule` or `attribute`.

    Examples:
        >>> from dsb_bulk import explore
        >>> import polars as pl
        >>> rejected = pl.DataFrame({
        ...     "file": "a.csv",
        ...     "row": [2, 2, 5],
        ...     "rule": "template.enum",
        ...     "attribute": ["delivery_type", "notional_currency", "delivery_type"],
        ... })
        >>> explore.faults_together(rejected).rows()
        [('template.enum (delivery_type) + template.enum (notional_currency)', 1)]
    """
    fault = pl.concat_str("rule", "(" + col("attribute") + ")", separator=" ", ignore_nulls=True)
    by_row = rejected.group_by(_ROW).agg(faults=fault.unique().sort()).filter(col("faults").list.len() > 1)
    return _largest_first(by_row.group_by(col("faults").list.join(" + ")).agg(rows=pl.len()))


def outcomes(store: FilePath) -> pl.DataFrame:
    """Counts a store's ISINs by the outcome of the search for their parent.

    Args:
        store: The DuckDB store, or a published copy of it.

    Returns:
        Each `outcome` with its number of `isins`, the largest first.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.outcomes("store.duckdb").columns
        ['outcome', 'isins']
    """
    return sql("SELECT outcome, count(*) AS isins FROM crosswalk GROUP BY ALL ORDER BY isins DESC, outcome", store)


def coverage_by_asset_class(store: FilePath) -> pl.DataFrame:
    """Counts the ISINs of each asset class that have a reportable UPI. Deleted ISINs are not counted.

    Args:
        store: The DuckDB store, or a published copy of it.

    Returns:
        Each `asset_class`, with its numbers of ISINs `with_reportable_upi` and `without`. Last comes "(not known)", for
        rejected ISINs and those whose product FIRDS leaves open.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.coverage_by_asset_class("store.duckdb").columns
        ['asset_class', 'with_reportable_upi', 'without']
    """
    return sql(
        """
        SELECT coalesce(isins.asset_class, '(not known)') AS asset_class,
            count(reportable_upi) AS with_reportable_upi, count(*) FILTER (reportable_upi IS NULL) AS without
        FROM crosswalk LEFT JOIN isins USING (isin)
        WHERE outcome <> 'deleted'
        GROUP BY isins.asset_class ORDER BY isins.asset_class NULLS LAST
        """,
        store,
    )


def coverage_by_date(store: FilePath, days: int = 15) -> pl.DataFrame:
    """Counts the ISINs that had a reportable UPI on each day with a run. Deleted ISINs are not counted.

    Args:
        store: The DuckDB store, or a published copy of it.
        days: How many of the latest such days to count.

    Returns:
        Each `date`, the earliest first, with its numbers of ISINs `with_reportable_upi` and `without`.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.coverage_by_date("store.duckdb").columns
        ['date', 'with_reportable_upi', 'without']
    """
    dates = sql("SELECT DISTINCT run_date FROM runs ORDER BY run_date", store)["run_date"].tail(days)
    count_on_date = """
        SELECT $1 AS date, count(reportable_upi) AS with_reportable_upi,
            count(*) FILTER (reportable_upi IS NULL) AS without
        FROM crosswalk_on($1) WHERE outcome <> 'deleted'
    """
    counts = [sql(count_on_date, store, parameters=[day]) for day in dates]
    schema = {"date": pl.Date, "with_reportable_upi": pl.Int64, "without": pl.Int64}
    return pl.concat([pl.DataFrame(schema=schema), *counts])


def isins_per_upi(store: FilePath) -> pl.DataFrame:
    """Counts a store's UPIs by how many ISINs they have: 1, 2 to 3, 4 to 7 and so on.

    Args:
        store: The DuckDB store, or a published copy of it.

    Returns:
        Each range of `isins`, with its numbers of `dsb` and of `local` UPIs.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.isins_per_upi("store.duckdb")["isins"].to_list()[:2]
        ['1', '2 to 3']
    """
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
    """Counts a store's open breaks by how long they had been open at the last run.

    Args:
        store: The DuckDB store, or a published copy of it.

    Returns:
        Each `kind` of break, with a column for each range of ages.

    Raises:
        StoreError: If the store is missing, is no store, or stays locked.

    Examples:
        >>> from dsb_bulk import explore
        >>> explore.break_ages("store.duckdb").columns
        ['kind', '0 days', '1 to 7 days', 'over 7 days']
    """
    return sql(
        """
        SELECT kind, count(*) FILTER (days = 0) AS "0 days", count(*) FILTER (days BETWEEN 1 AND 7) AS "1 to 7 days",
            count(*) FILTER (days > 7) AS "over 7 days"
        FROM (SELECT kind, greatest(last_seen - first_seen, 0) AS days FROM breaks)
        GROUP BY kind ORDER BY count(*) DESC, kind
        """,
        store,
    )


def bars(counts: pl.DataFrame, title: str = "", most: int = 15) -> Figure:
    """Draws counts as horizontal bars.

    Args:
        counts: The first column labels the bars, and the others are stacked.
        title: The text above the bars.
        most: The most bars to draw.

    Returns:
        A matplotlib figure.

    Raises:
        DsbBulkError: If matplotlib is not installed.

    Examples:
        >>> from dsb_bulk import explore
        >>> figure = explore.bars(explore.outcomes("store.duckdb"), "ISINs by outcome")
        >>> figure.savefig("outcomes.svg")
    """
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise DsbBulkError("Plots need matplotlib. Install it with: pip install 'dsb-bulk[notebooks]'") from error
    labels, *series = counts.head(most).get_columns()
    legend_height = 0.3 if len(series) > 1 else 0
    figure = Figure(figsize=(9, 1.2 + legend_height + 0.3 * max(len(labels), 1)), layout="constrained")
    axes = figure.subplots()

    ends = pl.zeros(len(labels), eager=True)
    for number, values in enumerate(series):
        colour = _COLOUR_OF_SERIES.get(values.name, _COLOURS[number % len(_COLOURS)])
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
        # Outside the axes, where it covers no bar.
        figure.legend(frameon=False, loc="outside lower center", ncols=len(series))
    return figure
