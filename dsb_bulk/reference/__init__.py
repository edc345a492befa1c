"""Code lists and reference data: those we ship, and those that a user supplies in a folder."""

from .tables import TABLES, Codesets

__all__ = ["TABLES", "Codesets"]
