"""Validate, name and store DSB requests and records in bulk, and tie each OTC ISIN to its UPI."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DsbBulkError, InputError, StoreError
from .version import __version__

if TYPE_CHECKING:
    from .jobs.auditing import audit
    from .jobs.checking import check
    from .jobs.correcting import undo, waive
    from .jobs.explaining import Explanation, explain
    from .jobs.exporting import export
    from .jobs.issuing import issue
    from .jobs.listing import codesets, products
    from .jobs.loading import load
    from .jobs.lookup import lookup
    from .jobs.migrating import migrate
    from .jobs.querying import sql
    from .jobs.templates import templates
    from .jobs.verifying import verify
    from .report.result import Result
    from .synthetic.files import sample

# Imported on first use, so that `dsb-bulk --help` need not wait for polars.
_HOMES = {
    "Explanation": "jobs.explaining",
    "Result": "report.result",
    "audit": "jobs.auditing",
    "check": "jobs.checking",
    "codesets": "jobs.listing",
    "explain": "jobs.explaining",
    "export": "jobs.exporting",
    "issue": "jobs.issuing",
    "load": "jobs.loading",
    "lookup": "jobs.lookup",
    "migrate": "jobs.migrating",
    "products": "jobs.listing",
    "sample": "synthetic.files",
    "sql": "jobs.querying",
    "templates": "jobs.templates",
    "undo": "jobs.correcting",
    "waive": "jobs.correcting",
    "verify": "jobs.verifying",
}

__all__ = [
    "DsbBulkError",
    "Explanation",
    "InputError",
    "Result",
    "StoreError",
    "__version__",
    "audit",
    "check",
    "codesets",
    "explain",
    "export",
    "issue",
    "load",
    "lookup",
    "migrate",
    "products",
    "sample",
    "sql",
    "templates",
    "undo",
    "verify",
    "waive",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in ("explore", "schemas", "spark"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
