"""The columns of every frame that a public function returns. Start at `contract.py`.

`dsb_bulk.schemas` and the manual's page of columns are both made from these contracts. A column that the store has too
takes its description from `catalog/glossary.py`, `catalog/columns.py` or `store/crosswalk.py`.

The contracts named here are also enforced, before a frame is handed out or stored.
"""

from .migration import BREAKS, CROSSWALK
from .records import ACCEPTED, FINDINGS, RECORDS

__all__ = ["ACCEPTED", "BREAKS", "CROSSWALK", "FINDINGS", "RECORDS"]
