"""Validate, name and store DSB requests and records in bulk, and tie each OTC ISIN to its UPI."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import DsbBulkError, InputError, StoreError
from .version import __version__

if TYPE_CHECKING:
    from .commands.audit import audit
    from .commands.check import check
    from .commands.draft_mapping import draft_mapping
    from .commands.explain import Explanation, explain
    from .commands.export import export
    from .commands.identify import identify
    from .commands.issue import issue
    from .commands.listing import codesets, products
    from .commands.load import load
    from .commands.lookup import lookup
    from .commands.migrate import migrate
    from .commands.sql import sql
    from .commands.templates import templates
    from .commands.undo import undo, waive
    from .commands.verify import verify
    from .report.result import Result
    from .synthetic.files import sample

# Imported on first use, so that `dsb-bulk --help` need not wait for polars.
_HOMES = {
    "Explanation": "commands.explain",
    "Result": "report.result",
    "audit": "commands.audit",
    "check": "commands.check",
    "codesets": "commands.listing",
    "draft_mapping": "commands.draft_mapping",
    "explain": "commands.explain",
    "export": "commands.export",
    "identify": "commands.identify",
    "issue": "commands.issue",
    "load": "commands.load",
    "lookup": "commands.lookup",
    "migrate": "commands.migrate",
    "products": "commands.listing",
    "sample": "synthetic.files",
    "sql": "commands.sql",
    "templates": "commands.templates",
    "undo": "commands.undo",
    "waive": "commands.undo",
    "verify": "commands.verify",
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
    "draft_mapping",
    "explain",
    "export",
    "identify",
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
    if name in ("explore", "expr", "schemas", "spark"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
