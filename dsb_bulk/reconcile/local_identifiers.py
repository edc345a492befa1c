"""Makes local identifiers."""

from __future__ import annotations

from itertools import count

from ..catalog import ISIN_LEVEL
from ..rules.identifiers import with_isin_check, with_upi_check
from ..store.columns import VERSIONS
from ..store.database import Database


def mint_identifiers(db: Database, level: str) -> int:
    """Gives a free identifier to each product in `choices` that needs one, and returns their number."""
    wanted = int(db.value("begin_minting"))
    if not wanted:
        return 0
    # An identifier may be taken. Each attempt gives the products that are left another one.
    for attempt in count():
        stems = db.frame("candidates", attempt=attempt)
        if level == ISIN_LEVEL:
            identifiers = with_isin_check("EZ" + stems["stem"])
        else:
            identifiers = with_upi_check("QZ" + stems["stem"])
        db.run("keep_free", stems.with_columns(identifier=identifiers), table=VERSIONS[level])
        if db.value("count_minted") == wanted:
            break
    db.run("choose_minted")
    return wanted
