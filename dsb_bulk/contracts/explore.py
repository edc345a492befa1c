"""The frames of `dsb_bulk.explore`."""

from __future__ import annotations

import polars as pl

from .contract import Contract, Field, count_field
from .migration import BREAKS, CROSSWALK
from .records import PRODUCT_FIELDS

REJECTED_BY = Contract(
    "rejected_by",
    "`explore.rejected_by` gives one row for each value of the column that you name. That column comes first.",
    {"rows": Field("How many rejected rows have it", pl.UInt32(), nullable=False)},
)
FAULTS_TOGETHER = Contract(
    "faults_together",
    "`explore.faults_together` gives one row for each combination of faults that rows have at once.",
    {
        "faults": Field("The rules, each with its attribute", nullable=False),
        **REJECTED_BY.take("rows"),
    },
)
OUTCOME_COUNTS = Contract(
    "outcomes",
    "`explore.outcomes` gives one row for each outcome in the crosswalk.",
    {
        **CROSSWALK.take("outcome"),
        "isins": count_field("How many ISINs have it"),
    },
)
_COVERAGE_FIELDS = {
    "with_reportable_upi": count_field("How many ISINs have a reportable UPI"),
    "without": count_field("How many have none. Deleted ISINs are not counted"),
}
COVERAGE_BY_ASSET_CLASS = Contract(
    "coverage_by_asset_class",
    "`explore.coverage_by_asset_class` gives one row for each asset class in the crosswalk.",
    {
        "asset_class": Field("The asset class, or `(not known)`, as for a rejected ISIN", nullable=False),
        **_COVERAGE_FIELDS,
    },
)
COVERAGE_BY_DATE = Contract(
    "coverage_by_date",
    "`explore.coverage_by_date` gives one row for each of the latest days with a run.",
    {
        "date": Field("The date of the run", pl.Date(), nullable=False),
        **_COVERAGE_FIELDS,
    },
)
ISINS_PER_UPI = Contract(
    "isins_per_upi",
    "`explore.isins_per_upi` counts the parents by how many ISINs they have.",
    {
        "isins": Field("A range, such as `4 to 7`", nullable=False),
        "dsb": count_field("How many of the DSB's UPIs have so many ISINs"),
        "local": count_field("How many local UPIs have so many ISINs"),
    },
)
BREAK_AGES = Contract(
    "break_ages",
    "`explore.break_ages` gives one row for each kind of open break.",
    {
        **BREAKS.take("kind"),
        "0 days": count_field("How many were found on the day of the last run"),
        "1 to 7 days": count_field("How many had been open for up to a week"),
        "over 7 days": count_field("How many had been open for longer"),
    },
)
SAMPLE_TRADES = Contract(
    "sample_trades",
    "`explore.sample_trades` gives made-up trades, as a firm would hold them.",
    {
        "Trade ID": Field("The trade's reference", nullable=False),
        "ISIN": Field("The trade's ISIN; a few are mistyped", nullable=False),
        "Asset Class": PRODUCT_FIELDS["asset_class"],
        "Notional Currency": PRODUCT_FIELDS["notional_currency"],
        "Other Notional Currency": PRODUCT_FIELDS["other_notional_currency"],
        "Expiry Date": PRODUCT_FIELDS["expiry_date"],
        "Notional": Field("The trade's amount", pl.Int64(), nullable=False),
    },
)
