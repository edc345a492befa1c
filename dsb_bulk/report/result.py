"""What the commands that read rows return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import polars as pl

from . import html, text


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A run's summary and frames. A frame that the command does not make, or was told not to keep, is empty.

    Each frame is the output file of the same name. The result shows as the report in a notebook, and prints as the
    summary that the command line prints.

    Examples:
        >>> import dsb_bulk
        >>> result = dsb_bulk.check("data/synthetic.records", max_rejected="5%")
        >>> result.ok
        True
        >>> result.accepted.height == result.summary["rows_accepted"]
        True
        >>> result.crosswalk.is_empty()
        True
    """

    #: The same as summary.json.
    summary: dict[str, Any]
    accepted: pl.DataFrame = field(default_factory=pl.DataFrame)
    rejected: pl.DataFrame = field(default_factory=pl.DataFrame)
    warnings: pl.DataFrame = field(default_factory=pl.DataFrame)
    crosswalk: pl.DataFrame = field(default_factory=pl.DataFrame)
    breaks: pl.DataFrame = field(default_factory=pl.DataFrame)
    cannot_request: pl.DataFrame = field(default_factory=pl.DataFrame)
    superseded: pl.DataFrame = field(default_factory=pl.DataFrame)
    differences: pl.DataFrame = field(default_factory=pl.DataFrame)
    answers: pl.DataFrame = field(default_factory=pl.DataFrame)
    unmapped: pl.DataFrame = field(default_factory=pl.DataFrame)
    to_request: pl.DataFrame = field(default_factory=pl.DataFrame)
    verdicts: pl.DataFrame = field(default_factory=pl.DataFrame)
    findings: pl.DataFrame = field(default_factory=pl.DataFrame)
    upi_changes: pl.DataFrame = field(default_factory=pl.DataFrame)
    requests: pl.DataFrame = field(default_factory=pl.DataFrame)

    @property
    def ok(self) -> bool:
        """Whether the run stayed within its limits."""
        return not self.summary["exit_status"]

    def __repr__(self) -> str:
        return text.render(self.summary)

    def _repr_html_(self) -> str:
        return html.render(self.summary, page=False)
