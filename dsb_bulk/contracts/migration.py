"""The frames of the commands that reconcile a store: `migrate`, `undo`, `waive` and `audit`."""

from __future__ import annotations

from collections.abc import Collection

import polars as pl

from ..catalog.glossary import BREAK_KINDS, CAUSES, OUTCOMES, about
from ..store import crosswalk
from .contract import ORIGINS, UPI_PATTERN, Contract, Field, count_field

_ALLOWED_IN_CROSSWALK: dict[str, str | Collection[str]] = {
    "upi": UPI_PATTERN,
    "reportable_upi": UPI_PATTERN,
    "origin": ORIGINS,
    "isin_origin": ORIGINS,
    "outcome": OUTCOMES,
}

CROSSWALK = Contract(
    "crosswalk",
    "`migrate` and `undo` give one row for each ISIN whose answer changed since the last successful night. "
    "With `full`, every ISIN has a row.",
    {
        column.name: Field(column.about, column.dtype(), column.nullable, _ALLOWED_IN_CROSSWALK.get(column.name))
        for column in crosswalk.IN_OUTPUT
    },
    with_origin=("upi", "origin"),
)
UPI_CHANGES = Contract(
    "upi_changes",
    "`migrate` and `undo` give one row for each change of the reportable UPI of a known ISIN.",
    {
        "isin": Field(about("upi_changes", "isin"), nullable=False),
        "old_upi": Field(about("upi_changes", "old_upi"), allowed=UPI_PATTERN),
        "new_upi": Field(about("upi_changes", "new_upi"), allowed=UPI_PATTERN),
        "changed_on": Field(about("upi_changes", "changed_on"), pl.Date(), nullable=False),
        "run": Field(about("upi_changes", "run"), pl.Int32(), nullable=False),
        "cause": Field(about("upi_changes", "cause"), nullable=False, allowed=CAUSES),
        "file": Field(about("upi_changes", "file")),
    },
)
BREAKS = Contract(
    "breaks",
    "`migrate` and `undo` give the open reconciliation breaks, and `waive` gives those that it waived.",
    {
        "kind": Field(about("breaks", "kind"), nullable=False, allowed=BREAK_KINDS),
        "identifier": Field("The ISIN or UPI that has the break", nullable=False),
        "related": Field(about("breaks", "related")),
        "attribute": Field(about("breaks", "attribute")),
        "expected": Field(about("breaks", "expected")),
        "found": Field(about("breaks", "found")),
        "state": Field(about("breaks", "state"), nullable=False, allowed=("new", "open")),
        "first_seen": Field(about("breaks", "first_seen"), pl.Date(), nullable=False),
        "last_seen": Field(about("breaks", "last_seen"), pl.Date(), nullable=False),
        "first_run": Field(about("breaks", "first_run"), pl.Int32()),
        "last_run": Field(about("breaks", "last_run"), pl.Int32()),
        # The files that release 0.1.0 wrote have no such column, and must still pass.
        "waiver": Field(about("breaks", "waiver"), may_be_absent=True),
    },
)
SUPERSEDED = Contract(
    "superseded",
    "`migrate` and `undo` give one row for each local identifier that was replaced by another.",
    {
        "identifier": Field(about("superseded", "identifier"), nullable=False),
        "superseded_by": Field(about("superseded", "superseded_by"), nullable=False),
        "origin": Field(about("superseded", "origin"), nullable=False, allowed=ORIGINS),
        "run": Field(about("superseded", "run"), pl.Int32(), nullable=False),
    },
)
REQUESTS = Contract(
    "requests",
    "`migrate` and `undo` give one row for each local parent whose UPI can be requested from the DSB. "
    "The parents with most ISINs come first. `to-request.jsonl` has the same requests in the DSB's JSON.",
    {
        "isins": count_field("How many ISINs have this parent"),
        "sample_isin": Field("One of those ISINs"),
        "product": Field("The parent's asset class, instrument type and use case"),
        "short_name": Field("The parent's short name, as we derive it"),
        "attributes": Field("The attributes of the request, as JSON", nullable=False),
        "local_upi": Field("The local parent, which must not be reported", nullable=False, allowed=UPI_PATTERN),
    },
)
CANNOT_REQUEST = Contract(
    "cannot_request",
    "`migrate` and `undo` give one row for each local parent whose request the DSB would refuse. "
    "The file is named `cannot-request`.",
    {
        "upi": REQUESTS.fields["local_upi"],
        "reason": Field("Why the DSB would refuse it", nullable=False),
        "origin": Field("Always local", nullable=False, allowed=("local",)),
        **REQUESTS.take("isins", "sample_isin", "product", "short_name"),
        "remedy": Field("What to do about it", nullable=False),
    },
)
DIFFERENCES = Contract(
    "differences",
    "`audit` gives one row for each difference between the store and what its facts give.",
    {
        "table": Field("The store's table", nullable=False),
        "subject": Field("What the row is about, most often an identifier"),
        "column": Field("The column that differs; null if a whole row is missing or too many"),
        "stored": Field("What the store has"),
        "expected": Field("What the facts give"),
    },
)
