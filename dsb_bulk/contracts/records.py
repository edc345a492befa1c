"""The frames of requests and records, and of the faults that are found in them."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from ..catalog import LEVELS
from ..catalog.columns import ATTRIBUTES, COLUMNS, DERIVED, ENVELOPE
from ..catalog.glossary import about
from ..rules.registry import RULES
from .contract import ORIGINS, UPI_PATTERN, Contract, Field

#: Where a row of the input stood.
PLACE = {
    "file": Field(about("rejections", "file"), nullable=False),
    "row": Field(about("rejections", "row"), pl.Int64(), nullable=False),
}


def _build_product_fields() -> dict[str, Field]:
    fields = {name: Field(COLUMNS[name].about, COLUMNS[name].dtype) for name in ENVELOPE}
    fields["product_key"] = Field(about("isins", "product_key"))
    fields |= {name: Field(COLUMNS[name].about, COLUMNS[name].dtype) for name in (*ATTRIBUTES, *DERIVED)}

    fields["level"] = replace(fields["level"], nullable=False, allowed=LEVELS)
    fields["identifier"] = replace(fields["identifier"], allowed=r"^(EZ|QZ)[A-Z0-9]{10}$")
    fields["origin"] = replace(fields["origin"], allowed=ORIGINS)
    fields["status"] = replace(fields["status"], allowed=("New", "Updated", "Expired", "Deleted", "Deprecated"))
    return fields


PRODUCT_FIELDS = _build_product_fields()

RECORDS = Contract(
    "records",
    "`export` gives one row for each current record. An attribute that a product lacks is null.",
    PRODUCT_FIELDS
    | {
        "identifier": replace(PRODUCT_FIELDS["identifier"], nullable=False),
        "origin": replace(PRODUCT_FIELDS["origin"], nullable=False),
        "firds_reports": Field(
            "The venues' reports of an ISIN that is known from FIRDS; only there if the store has such ISINs",
            may_be_absent=True,
        ),
    },
)
ACCEPTED = Contract(
    "accepted",
    "`check` gives one row for each request or record that passed, normalized and named. Your own columns follow ours.",
    PLACE
    | PRODUCT_FIELDS
    | {"defaulted": Field("The attributes that the row left out, and that a template or your mapping filled")},
    with_origin=("identifier", "origin"),
    extends=RECORDS,
)
ISSUED = Contract(
    "issued",
    "This is the frame `accepted` of `issue`. Each request has its `identifier` and that identifier's `origin`.",
    ACCEPTED.fields
    | {
        "outcome": Field(
            "How the identifier was got",
            nullable=False,
            allowed={
                "retrieved": "The product had an identifier already.",
                "created": "A local identifier was made for it.",
                "not_found": "It has none, and `no_create` was given.",
            },
        ),
        "upi": Field("The parent of an ISIN, which may be local", allowed=UPI_PATTERN),
        "upi_origin": Field("dsb, or local for a parent that dsb-bulk made", allowed=ORIGINS),
    },
    with_origin=("identifier", "origin"),
    extends=ACCEPTED,
)
FINDINGS = Contract(
    "findings",
    "The frames `rejected` and `warnings` have one row for each fault. A table's own cells follow these columns.",
    PLACE
    | {
        "identifier": Field("The row's ISIN or UPI, if it has one"),
        "product": Field(about("rejections", "product")),
        "rule": Field(about("rejections", "rule"), nullable=False, allowed=tuple(RULES)),
        "attribute": Field(about("rejections", "attribute")),
        "value": Field(about("rejections", "value")),
        "message": Field(about("rejections", "message"), nullable=False),
        "suggestion": Field(about("rejections", "suggestion")),
        "input": Field(about("rejections", "input")),
    },
)
