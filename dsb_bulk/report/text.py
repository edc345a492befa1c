"""A run's summary as plain text, for a terminal or a log."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any


def printable(value: Any) -> str:
    """Input must not be able to steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], "" if value is None else str(value))


def columns(rows: Sequence[Sequence[Any]], indent: str = "  ") -> list[str]:
    """Aligned, with numbers to the right."""
    cells = [[f"{value:,}" if type(value) is int else printable(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        (
            indent
            + "  ".join(
                text.rjust(width) if type(value) is int else text.ljust(width)
                for text, width, value in zip(line, widths, row, strict=True)
            )
        ).rstrip()
        for line, row in zip(cells, rows, strict=True)
    ]


def _example(rule: dict[str, Any]) -> str:
    example = rule["examples"][0]
    value = "" if example["value"] is None else f" = {example['value'][:40]}"
    hint = f" (did you mean {example['suggestion']}?)" if example["suggestion"] else ""
    about = f"{example['attribute']}{value}{hint}" if example["attribute"] else example["message"][:70]
    return f"{example['file'].rpartition('/')[2]}:{example['row']} {about}"


def render(summary: dict[str, Any]) -> str:
    lines = [
        summary["verdict"],
        f"{summary['rows_read']:,} rows read = {summary['rows_accepted']:,} accepted + "
        f"{summary['rows_rejected']:,} rejected, in {summary['timings']['total']:.1f} s",
        *summary["notes"],
    ]
    sections = {
        "Outcomes": list(summary.get("outcomes", {}).items()),
        "Rejected": [(each["rule"], each["count"], _example(each)) for each in summary["top_rejections"][:8]],
        "Warnings": [(each["rule"], each["count"], _example(each)) for each in summary["top_warnings"][:5]],
        "Open breaks": list(summary.get("breaks_by_kind", {}).items()),
    }
    for title, rows in sections.items():
        lines += ["", title, *columns(rows)] if rows else []
    if summary.get("out"):
        lines += ["", f"Details: {summary['out']}/report.html"]
    return "\n".join(lines)
