"""Code lists and reference data: those that we ship, and those that a user supplies in a folder.

Start with `tables.Codesets`, which holds the tables of one run. `importing` updates a folder from the DSB's lists.
"""

from .tables import TABLES, Codesets, once_per_codesets

__all__ = ["TABLES", "Codesets", "once_per_codesets"]
