"""What a rule consists of."""

from typing import Literal, NamedTuple

#: `request` rejects a request and is a warning on a record, which the DSB has accepted already.
Severity = Literal["error", "request", "warning"]


class Rule(NamedTuple):
    """A rule as users see it, in findings and in the manual."""

    id: str
    severity: Severity
    #: `{}` is filled in for each finding.
    message: str
    remedy: str
