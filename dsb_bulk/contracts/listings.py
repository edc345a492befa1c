"""The frames of `products`, `codesets` and `templates`, and those that only say what was written."""

from __future__ import annotations

import polars as pl

from .contract import TEXTS, Contract, Field, count_field
from .records import PRODUCT_FIELDS

_EVIDENCE = "real records, documents or inferred"

PRODUCTS = Contract(
    "products",
    "`products` gives one row for each of the DSB's products.",
    {
        "product": Field("Its name, such as `Rates.Swap.Fixed_Float`", nullable=False),
        "asset_class": PRODUCT_FIELDS["asset_class"],
        "instrument_type": PRODUCT_FIELDS["instrument_type"],
        "use_case": PRODUCT_FIELDS["use_case"],
        "cfi": Field("Its CFI code, with `?` for a letter that depends on the attributes", nullable=False),
        "isin_evidence": Field(f"What backs the short name that we derive for an ISIN: {_EVIDENCE}"),
        "upi_evidence": Field(f"What backs the short name that we derive for a UPI: {_EVIDENCE}"),
        "full_name_evidence": Field(f"What backs the full name that we derive: {_EVIDENCE}"),
        "isin_columns": Field("The attributes that identify one of its ISINs", TEXTS, nullable=False),
        "upi_columns": Field("The attributes that identify one of its UPIs", TEXTS, nullable=False),
    },
)
CODESETS = Contract(
    "codesets",
    "`codesets` gives one row for each code list and reference table.",
    {
        "name": Field("The table's name, which is its file's without `.csv`", nullable=False),
        "size": count_field("How many rows it has"),
        "complete": Field("Whether it says that it has every code", pl.Boolean(), nullable=False),
        "supplied": Field("Whether it is your own, and did not come with dsb-bulk", pl.Boolean(), nullable=False),
        "date": Field("The date that its file gives"),
        "source": Field("The source that its file gives"),
    },
)
CODESET_CHANGES = Contract(
    "codeset changes",
    "With `import_from`, `codesets` gives one row for each list that it wrote.",
    {
        **CODESETS.take("name", "size"),
        "added": Field("The codes that are new", TEXTS, nullable=False),
        "removed": Field("The codes that are gone", TEXTS, nullable=False),
    },
)
TEMPLATES = Contract(
    "templates",
    "`templates` gives one row for each difference between the DSB's templates and our catalogue.",
    {
        "product": Field("The template's product", nullable=False),
        "template": Field("The name of the template's file", nullable=False),
        "kind": Field("What differs, such as an attribute, a value or a version", nullable=False),
        "attribute": Field("The path of the attribute in the template"),
        "in_folder": Field("What the template has"),
        "in_catalogue": Field("What the catalogue has"),
        "edit": Field("Our source files that would have to change"),
    },
)
JSON_RECORDS = Contract(
    "json records",
    'With `format="jsonl"` and no `out`, `export` gives one row for each current record.',
    {"json": Field("The record in the DSB's JSON", nullable=False)},
)
EXPORT_FILE = Contract(
    "export file",
    "With `out`, `export` gives one row.",
    {
        "file": Field("The file that was written", nullable=False),
        "records": count_field("How many records it has"),
    },
)
SAMPLE_FILE = Contract(
    "sample file",
    "`sample` gives one row.",
    {
        **EXPORT_FILE.take("file"),
        "rows": count_field("How many rows it has"),
        "faulty": count_field("How many of them have a fault"),
    },
)
