"""Keeps each venue's report as a fact, and concludes an ISIN from the latest report of each of its venues."""

from __future__ import annotations

import polars as pl

from ..catalog import ISIN_LEVEL
from ..catalog.columns import COLUMNS, supplied
from ..columnar.frames import conform
from .attributes import ATTRIBUTES, read_attributes
from .disagreements import flag_disagreements
from .fields import INSTRUMENT_FIELDS, NAMES
from .products import identify_products
from .venues import MERGED_FIELDS, merge_venues, restore_merged

col = pl.col

#: One venue's report. `venue` is empty where the file gives none, and `published` is the day in the file's header.
#: `input` is a JSON object of the report's own fields, and so is the same text in any file.
REPORT = pl.Schema(
    {
        "row": pl.Int64(),
        "identifier": pl.String(),
        "venue": pl.String(),
        "action": pl.String(),
        "published": pl.Date(),
        "input": pl.String(),
    }
)
#: One ISIN. It is `whole` if its attributes tell it from every other ISIN. `input` is its venues' merged fields.
DESCRIPTION = pl.Schema(
    dict.fromkeys(("identifier", "asset_class", "instrument_type", "use_case", "level"), pl.String())
    | {name: COLUMNS[name].dtype for name in ATTRIBUTES}
    | dict.fromkeys(map(supplied, ("classification_type", *NAMES)), pl.String())
    | {"unresolved_reason": pl.String(), "whole": pl.Boolean(), "input": pl.String()}
)


def encode_reports(fields: pl.DataFrame) -> pl.DataFrame:
    """Builds reports in the schema `REPORT`, from `row`, `action`, `published` and a column for each field.

    `venue` is a list. A record that names several venues is a report of each.
    """
    distinct_venues = col("venue").list.unique(maintain_order=True)
    fields = fields.with_columns(distinct_venues).explode("venue", empty_as_null=True)
    text = pl.struct("identifier", "venue", "action", *INSTRUMENT_FIELDS).struct.json_encode()
    # Absent fields are left out, so that reading one more field later changes only the reports that have it.
    without_nulls = text.str.replace_all(r',"[a-z_]+":null', "")
    named = fields.with_columns(col("identifier", "venue").fill_null(""))
    return conform(named.with_columns(input=without_nulls), REPORT)


def _decode_fields(reports: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
    """Turns the JSON of each report back into a column for each field."""
    fields = col("input").str.json_decode(pl.Struct(dict.fromkeys(names, pl.String)))
    return reports.select("identifier", "venue", fields).unnest("input")


def _keep_live_reports(reports: pl.DataFrame) -> pl.DataFrame:
    """Keeps each venue's latest report of an ISIN, unless that is a cancellation."""
    latest = reports.unique(["identifier", "venue"], keep="last")
    is_merged = col("venue").is_null()
    has_other_reports = pl.len().over("identifier") > 1
    is_cancelled = col("action").eq_missing("cancelled")
    return latest.filter(~(is_merged & has_other_reports), ~is_cancelled)


def describe_isins(reports: pl.DataFrame) -> pl.DataFrame:
    """Returns one row of `DESCRIPTION` for each ISIN that has a live report, in the order of the identifiers.

    `reports` has `identifier`, `venue`, `action` and `input`, from the earliest report to the latest. A null venue
    marks the merged `input` that release 0.1.0 stored. It counts until the ISIN has any other report, even a
    cancellation.
    """
    live = _keep_live_reports(reports.select(col("identifier", "venue", "action", "input").cast(pl.String)))
    if live.is_empty():
        return DESCRIPTION.to_frame()
    by_venue = _decode_fields(live.filter(col("venue").is_not_null()), INSTRUMENT_FIELDS)
    stored = _decode_fields(live.filter(col("venue").is_null()), MERGED_FIELDS)
    isins = pl.concat([merge_venues(by_venue), restore_merged(stored)], how="diagonal")

    isins = identify_products(isins)
    isins = read_attributes(isins)
    described = flag_disagreements(isins, by_venue)
    described = described.with_columns(
        col("cfi").alias(supplied("classification_type")),
        *(col(name).alias(supplied(name)) for name in NAMES),
        level=pl.lit(ISIN_LEVEL),
        unresolved_reason=pl.coalesce("unreadable", "unresolved_reason"),
        whole=col("whole") & col("unreadable").is_null(),
    )
    return conform(described, DESCRIPTION).sort("identifier")
