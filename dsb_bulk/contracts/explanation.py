"""The frames of the `Explanation` that `explain` returns."""

from __future__ import annotations

import polars as pl

from ..catalog.glossary import about
from .contract import Contract, Field
from .migration import BREAKS, CROSSWALK, UPI_CHANGES
from .records import FINDINGS, PRODUCT_FIELDS

NORMALIZATION = Contract(
    "explain normalization",
    "`Explanation.normalization` has one row for each attribute that normalization changed.",
    {
        **FINDINGS.take("attribute"),
        "given": Field("Its value in the record"),
        "normalized": Field("Its value after normalization"),
    },
)
CFI = Contract(
    "explain cfi",
    "`Explanation.cfi` has one row for each letter of the CFI code.",
    {
        "letter": Field("The letter", nullable=False),
        "attribute": Field("What its place in the code stands for"),
        "meaning": Field("What the letter means there"),
    },
)
PARENTS = Contract(
    "explain parents",
    "`Explanation.parents` has each parent and outcome that an ISIN has had. The last is the current one.",
    {
        "from_run": Field(about("crosswalk_history", "from_run"), pl.Int32(), nullable=False),
        **CROSSWALK.take("upi", "origin", "outcome", "reason", "reportable_upi"),
        "from_date": Field("The date of that run", pl.Date()),
    },
)
CHANGES = Contract(
    "explain upi_changes",
    "`Explanation.upi_changes` has each change of an ISIN's reportable UPI.",
    UPI_CHANGES.take("changed_on", "run", "old_upi", "new_upi", "cause", "file"),
)
CHILDREN = Contract(
    "explain children",
    "`Explanation.children` has the first ISINs of a UPI.",
    CROSSWALK.take("isin", "isin_origin", "outcome"),
)
HISTORY = Contract(
    "explain history",
    "`Explanation.history` has one row for each version of the record.",
    {
        "run": Field(about("history", "run"), pl.Int32()),
        "status": PRODUCT_FIELDS["status"],
        "last_update_date_time": PRODUCT_FIELDS["last_update_date_time"],
        "template_version": PRODUCT_FIELDS["template_version"],
        "short_name": PRODUCT_FIELDS["short_name"],
        "file": Field(about("history", "file")),
        "row": Field(about("history", "row"), pl.Int64()),
        "is_current": Field(about("history", "is_current"), pl.Boolean()),
        "withdrawn": Field(
            about("history", "withdrawn") + "; only there if a version is", pl.Boolean(), may_be_absent=True
        ),
        "run_date": Field("The date of the run that stored it", pl.Date()),
    },
)
OPEN_BREAKS = Contract(
    "explain breaks",
    "`Explanation.breaks` has the first open breaks that involve the identifier.",
    BREAKS.take("kind", "identifier", "related", "attribute", "expected", "found", "first_seen", "waiver"),
)
REJECTIONS = Contract(
    "explain rejections",
    "`Explanation.rejections` has the faults of the identifier's rejected rows that have not been corrected yet.",
    FINDINGS.take("file", "row", "rule", "attribute", "value", "message"),
)
