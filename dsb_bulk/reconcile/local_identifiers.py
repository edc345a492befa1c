"""Makes local identifiers."""

from __future__ import annotations

from ..catalog import ISIN_LEVEL
from ..rules.identifiers import with_isin_check, with_upi_check
from ..store.columns import VERSIONS
from ..store.database import Database


def mint_identifiers(db: Database, level: str) -> int:
    """Gives a free identifier to each product in `choices` that needs one, and lists those in `minted`."""
    db.run("CREATE OR REPLACE TEMP TABLE minted (key_hash UUID, identifier VARCHAR)")
    attempt = 0
    while (stems := db.frame("candidates", attempt=attempt)).height:
        codes = with_isin_check("EZ" + stems["stem"]) if level == ISIN_LEVEL else with_upi_check("QZ" + stems["stem"])
        db.run("keep_free", stems.with_columns(identifier=codes), table=VERSIONS[level])
        attempt += 1
    if not attempt:
        return 0
    db.run("choose_minted")
    return int(db.value("SELECT count(*) FROM minted"))
