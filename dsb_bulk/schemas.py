"""pandera schemas of records and findings, which are validated against them before they are handed out or stored.

A frame may have more columns than its schema: the user's own.
"""

from . import contracts

__all__ = ["Accepted", "Breaks", "Crosswalk", "Findings", "Records"]

Accepted = contracts.ACCEPTED.build_schema()
Breaks = contracts.BREAKS.build_schema()
Crosswalk = contracts.CROSSWALK.build_schema()
Findings = contracts.FINDINGS.build_schema()
Records = contracts.RECORDS.build_schema()
