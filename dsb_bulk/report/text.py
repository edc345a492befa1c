"""A run's summary as plain text, for a terminal or a log."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..errors import CANDIDATES
from .values import reveal, shorten

#: What a run says of itself: the content of summary.json.
Summary = dict[str, Any]

_LONGEST_VALUE = 60
_LONGEST_MESSAGE = 160


def printable(value: object) -> str:
    """Returns a value as text with its control characters escaped, so that input cannot steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], "" if value is None else str(value))


def columns(rows: Sequence[Sequence[object]], indent: str = "  ") -> list[str]:
    """Returns rows as lines with aligned columns, in which numbers are set to the right."""
    texts = [[_format_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    lines = []
    for row in rows:
        cells = [_format_cell(value, width) for value, width in zip(row, widths, strict=True)]
        lines.append((indent + "  ".join(cells)).rstrip())
    return lines


def _format_cell(value: object, width: int = 0) -> str:
    # Not `isinstance`, for which True is a number too.
    if type(value) is int:
        return f"{value:,}".rjust(width)
    return printable(value).ljust(width)


def _locate(example: dict[str, Any]) -> str:
    return f"{example['file'].rpartition('/')[2]}:{example['row']}"


def _show(value: str, suggestion: str | None = None) -> str | None:
    return reveal(shorten(value, _LONGEST_VALUE), suggestion)


def _describe_finding(example: dict[str, Any]) -> str:
    """Returns a finding in one line: where it is, the value, and what it may have been meant to be."""
    message = example["message"]
    suggestion = example["suggestion"]
    if not example["attribute"]:
        return f"{_locate(example)} {shorten(message, _LONGEST_MESSAGE)}"
    text = f"{_locate(example)} {reveal(example['attribute'])}"
    value = example["found"] if "found" in example else example["value"]
    if value is not None:
        text += f" = {_show(value, suggestion)}"
    if example.get("expected"):
        text += f", not {_show(example['expected'])}"
    if suggestion:
        text += f" (did you mean {suggestion}?)"
    elif CANDIDATES in message:
        text += ". " + shorten(message[message.rindex(CANDIDATES) :], _LONGEST_MESSAGE)
    return text


def _list_rules(rules: list[dict[str, Any]]) -> list[tuple[str, int, str]]:
    return [(each["rule"], each["count"], _describe_finding(each["examples"][0])) for each in rules]


def sum_up_rows(summary: Summary) -> tuple[str, dict[str, int]] | None:
    """Returns what was read, and the parts that add up to it; None for a command that reads no rows."""
    if summary["command"] in ("audit", "undo", "waive"):
        return None
    is_one = summary["rows_read"] == 1
    if summary["command"] == "verify":
        parts = {"agree": "trades_agreeing", "disagree": "trades_disagreeing", "unchecked": "trades_unchecked"}
        return "trade read" if is_one else "trades read", {name: summary[key] for name, key in parts.items()}
    whole = "row read" if is_one else "rows read"
    if summary["command"] in ("lookup", "identify"):
        answered = summary["rows_answered"]
        return whole, {"with a UPI": answered, "without": summary["rows_read"] - answered}
    return whole, {"accepted": summary["rows_accepted"], "rejected": summary["rows_rejected"]}


def _describe_progress(runs: list[dict[str, Any]]) -> list[str]:
    if not runs or not runs[-1]["isins"]:
        return []
    last = runs[-1]
    count = last["isins_with_dsb_parent"]
    share = format_share(last["share_with_dsb_parent"])
    noun = "ISIN" if last["isins"] == 1 else "ISINs"
    verb = "has" if 1 in (count, last["isins"]) else "have"
    return [f"{count:,} of {last['isins']:,} {noun} {verb} a DSB parent ({share})."]


def format_share(share: float | None) -> str:
    """Returns a share as a percentage, which is never 100.0% while any is left."""
    if share is None:
        return ""
    return "100.0%" if share >= 1 else f"{min(share, 0.999):.1%}"


def _describe_rows(summary: Summary) -> list[str]:
    rows = sum_up_rows(summary)
    if rows is None:
        return []
    whole, parts = rows
    added = " + ".join(f"{count:,} {name}" for name, count in parts.items())
    return [f"{summary['rows_read']:,} {whole} = {added}, in {summary['timings']['total']:.1f} s"]


def render(summary: Summary) -> str:
    """Returns the summary that the command line prints: the verdict, the counts, and the first of each finding."""
    lines = [
        summary["verdict"],
        *_describe_rows(summary),
        *_describe_progress(summary.get("progress", [])),
        *map(printable, summary["notes"]),
    ]
    sections: dict[str, Sequence[Sequence[object]]] = {
        "Outcomes": list(summary.get("outcomes", {}).items()),
        "Rejected": _list_rules(summary["top_rejections"][:8]),
        "Errors": _list_rules(summary.get("top_errors", [])[:8]),
        "Trades compared, by attribute": list(summary.get("compared_by_attribute", {}).items()),
        "Unchecked": list(summary.get("unchecked_by_reason", {}).items()),
        "Warnings": _list_rules(summary["top_warnings"][:5]),
        "Defaults filled in": list(summary.get("defaulted_by_attribute", {}).items()),
        "Unmapped": [
            (word["column"], _show(word["value"]), word["rows"]) for word in summary.get("top_unmapped", [])[:8]
        ],
        "Missing": list(summary.get("needs_by_attribute", {}).items()),
        "Assumed": list(summary.get("assumed_by_attribute", {}).items()),
        "Open breaks": list(summary.get("breaks_by_kind", {}).items()),
    }
    for title, rows in sections.items():
        if rows:
            lines += ["", title, *columns(rows)]

    files = {
        "Settings": summary.get("settings", {}).get("config"),
        "Copy for readers": summary.get("published"),
        "Details": summary.get("out") and f"{summary['out']}/report.html",
    }
    named = [f"{title}: {printable(path)}" for title, path in files.items() if path]
    if named:
        lines += ["", *named]
    return "\n".join(lines)
