"""The counts and examples of a run. They feed the terminal, summary.json and the report, and do not grow with it."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import Any

import polars as pl

from ..catalog.columns import MEMBERS
from ..rules.registry import RULES
from .values import shorten

col = pl.col
EXAMPLES = 3
_TOP = 25
_TOP_DIFFERENCES = 5
_LONGEST = 160
#: Room for a list of the names that fit.
_LONGEST_MESSAGE = 400
_BREAK_GROUP = ["kind", "attribute", "expected", "found"]
_DIFFERENCE = ["rule", "identifier", "attribute", "expected", "found"]
_DIFFERENCE_SAMPLE = ["file", "row", "trade", "message", "suggestion"]


def _shorten(column: str, value: object) -> object:
    if not isinstance(value, str):
        return value
    return shorten(value, _LONGEST_MESSAGE if column == "message" else _LONGEST)


def _list_rows(frame: pl.DataFrame) -> list[dict[str, Any]]:
    return [{key: _shorten(key, value) for key, value in row.items()} for row in frame.iter_rows(named=True)]


def _rank(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


class SummaryCounts:
    """Counts the rows of each output as it is written, and keeps a few of them as examples."""

    def __init__(self, command: str = "") -> None:
        self._command = command
        self.counts: dict[str, Counter[str]] = defaultdict(Counter)
        self._examples: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
        self._breaks: pl.DataFrame | None = None
        self._differences: pl.DataFrame | None = None

    def _count(self, name: str, column: pl.Series) -> None:
        self.counts[name].update(dict(column.drop_nulls().value_counts().iter_rows()))

    def _keep_examples(self, name: str, rows: pl.DataFrame, by: str) -> None:
        for example in _list_rows(rows.group_by(by, maintain_order=True).head(EXAMPLES)):
            kept = self._examples[name, example.pop(by)]
            if len(kept) < EXAMPLES:
                kept.append(example)

    def see(self, name: str, frame: pl.DataFrame) -> None:
        """Adds some rows of the output of this name."""
        if name in ("rejected", "warnings"):
            self._count(f"{name}_by_rule", frame["rule"])
            shown = frame["rule", "file", "row", "identifier", "attribute", "value", "message", "suggestion"]
            self._keep_examples(name, shown, "rule")
        elif name == "accepted":
            self._see_accepted(frame)
        elif name == "crosswalk":
            self._count("outcomes", frame["outcome"])
            self._count("isins_by_parent_origin", frame["origin"])
        elif name == "breaks":
            self._count("breaks_by_kind", frame["kind"])
            self._count("breaks_by_state", frame["state"])
            self._group_breaks(frame)
        elif name == "answers" and self._command == "identify":
            self._count("outcomes", frame["outcome"])
            shown = frame["outcome", "file", "row", "product", "reason"]
            self._keep_examples(name, shown.filter(frame["upi"].is_null()), "outcome")
        elif name == "answers":
            self._count("outcomes", frame["outcome"])
            self._count("answers_by_origin", frame["origin"])
            shown = frame["outcome", "file", "row", "identifier", "reason"]
            self._keep_examples(name, shown.filter(frame["upi"].is_null()), "outcome")
        elif name == "verdicts":
            self._count_defaults(frame)
            self._count("verdicts", frame["verdict"])
            self._count("unchecked_by_reason", frame["reason"])
            self._count("compared_by_attribute", frame["compared"].explode())
        elif name == "findings":
            self._see_trade_findings(frame)

    def see_some(self, name: str, examples: pl.DataFrame, counts: dict[str, int]) -> None:
        """Takes examples of findings that have been counted elsewhere, with those counts."""
        self.see(name, examples)
        self.counts[f"{name}_by_rule"] = Counter(counts)

    def _count_defaults(self, frame: pl.DataFrame) -> None:
        if "defaulted" in frame:
            for names, count in frame["defaulted"].drop_nulls().value_counts().iter_rows():
                for name in filter(None, names.split(MEMBERS)):
                    self.counts["defaulted_by_attribute"][name] += count

    def _see_accepted(self, frame: pl.DataFrame) -> None:
        self._count_defaults(frame)
        if "outcome" in frame:
            self._count("outcomes", frame["outcome"])
            self._count("identifiers_by_origin", frame["origin"])

    def _see_trade_findings(self, findings: pl.DataFrame) -> None:
        """Counts findings on trades, and groups those that say the same of one identifier."""
        for severity in ("error", "warning"):
            self._count(f"{severity}s_by_rule", findings["rule"].filter(findings["severity"] == severity))
        part = findings.select(*_DIFFERENCE, *_DIFFERENCE_SAMPLE, count=pl.lit(1, pl.Int64))
        both = part if self._differences is None else pl.concat([self._differences, part])
        groups = both.group_by(_DIFFERENCE, maintain_order=True)
        self._differences = groups.agg(col(_DIFFERENCE_SAMPLE).first(), col("count").sum())

    def _group_breaks(self, breaks: pl.DataFrame) -> None:
        """Groups breaks that differ only in their identifier."""
        # An unresolved ISIN's reason names its own underlier, and would make a group of each.
        is_unresolved = col("kind").str.starts_with("unresolved")
        without_underlier = col("found").str.replace(r"\b[A-Z]{2}[A-Z0-9]{10}\b ", "")
        part = breaks.select(
            "kind",
            "attribute",
            "expected",
            found=pl.when(is_unresolved).then(without_underlier).otherwise("found"),
            count=pl.lit(1, pl.Int64),
            new=(col("state") == "new").cast(pl.Int64),
            sample="identifier",
        )
        both = part if self._breaks is None else pl.concat([self._breaks, part])
        self._breaks = both.group_by(_BREAK_GROUP).agg(col("count", "new").sum(), col("sample").min())

    def _list_examples(self, name: str, rule: str) -> list[dict[str, Any]]:
        if self._differences is None:
            return self._examples[name, rule]
        differences = self._differences.filter(rule=rule).drop("rule")
        return _list_rows(differences.sort("count", descending=True, maintain_order=True).head(_TOP_DIFFERENCES))

    def _list_rules(self, name: str) -> list[dict[str, Any]]:
        counts = list(_rank(self.counts.get(f"{name}_by_rule", Counter())).items())[:_TOP]
        return [
            {"rule": rule, "count": count, "remedy": RULES[rule].remedy, "examples": self._list_examples(name, rule)}
            for rule, count in counts
        ]

    def summary(self) -> dict[str, Any]:
        """Returns the summary's entries: the counts, the largest first, and the commonest findings with examples."""
        found: dict[str, Any] = {"defaulted_by_attribute": {}}
        found |= {name: _rank(counts) for name, counts in self.counts.items()}
        found |= {"top_rejections": self._list_rules("rejected"), "top_warnings": self._list_rules("warnings")}
        if self._differences is not None:
            found["top_errors"] = self._list_rules("errors")
        if self._command in ("lookup", "identify"):
            examples = ((outcome, self._examples["answers", outcome]) for outcome in found["outcomes"])
            found["unanswered_examples"] = [{"outcome": outcome} | row for outcome, rows in examples for row in rows]
        if self._breaks is not None:
            top = self._breaks.sort("count", *_BREAK_GROUP, descending=[True] + [False] * 4).head(_TOP)
            found["top_breaks"] = _list_rows(top)
        return found
