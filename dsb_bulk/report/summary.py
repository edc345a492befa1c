"""The counts and examples of a run. They feed the terminal, summary.json and the report, and do not grow with it."""

from __future__ import annotations

from collections import Counter
from typing import Any

import polars as pl

from ..rules.registry import RULES

EXAMPLES = 3
_TOP = 25
_LONGEST = 160
_BREAK_GROUP = ["kind", "attribute", "expected", "found"]


def _short(value: Any) -> Any:
    return value[: _LONGEST - 1] + "…" if isinstance(value, str) and len(value) > _LONGEST else value


def _counts(column: pl.Series) -> dict[str, int]:
    return dict(column.drop_nulls().value_counts().iter_rows())


def _ranked(counts: Counter[str]) -> dict[str, int]:
    return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))


class Tally:
    """Is shown each output frame on its way out."""

    def __init__(self) -> None:
        self.counts: dict[str, Counter[str]] = {}
        self._examples: dict[tuple[str, str], list[dict[str, Any]]] = {}
        self._breaks: pl.DataFrame | None = None

    def _count(self, name: str, column: pl.Series) -> None:
        self.counts.setdefault(name, Counter()).update(_counts(column))

    def see(self, name: str, frame: pl.DataFrame) -> None:
        if name in ("rejected", "warnings"):
            self._count(f"{name}_by_rule", frame["rule"])
            shown = frame["rule", "file", "row", "identifier", "attribute", "value", "message", "suggestion"]
            for example in shown.group_by("rule", maintain_order=True).head(EXAMPLES).iter_rows(named=True):
                kept = self._examples.setdefault((name, example.pop("rule")), [])
                kept += [{key: _short(value) for key, value in example.items()}][: EXAMPLES - len(kept)]
        elif name == "crosswalk":
            self._count("outcomes", frame["outcome"])
            self._count("isins_by_parent_origin", frame["origin"])
        elif name == "breaks":
            self._count("breaks_by_kind", frame["kind"])
            self._count("breaks_by_state", frame["state"])
            self._group(frame)
        elif "outcome" in frame and name == "accepted":
            self._count("outcomes", frame["outcome"])
            self._count("identifiers_by_origin", frame["origin"])

    def see_some(self, name: str, examples: pl.DataFrame, counts: dict[str, int]) -> None:
        """For findings that have been counted elsewhere."""
        self.see(name, examples)
        self.counts[f"{name}_by_rule"] = Counter(counts)

    def _group(self, breaks: pl.DataFrame) -> None:
        # An unresolved ISIN's reason names its own underlier, and would make a group of each.
        found = pl.when(pl.col("kind").str.starts_with("unresolved")).then(
            pl.col("found").str.replace(r"\b[A-Z]{2}[A-Z0-9]{10}\b ", "")
        )
        part = breaks.select(
            *_BREAK_GROUP[:3],
            found=found.otherwise("found"),
            count=pl.lit(1, pl.Int64),
            new=(pl.col("state") == "new").cast(pl.Int64),
            sample="identifier",
        )
        both = part if self._breaks is None else pl.concat([self._breaks, part])
        self._breaks = both.group_by(_BREAK_GROUP).agg(pl.col("count", "new").sum(), pl.col("sample").min())

    def _rules(self, name: str) -> list[dict[str, Any]]:
        counts = list(_ranked(self.counts.get(f"{name}_by_rule", Counter())).items())[:_TOP]
        return [
            {"rule": rule, "count": count, "remedy": RULES[rule].remedy, "examples": self._examples[name, rule]}
            for rule, count in counts
        ]

    def summary(self) -> dict[str, Any]:
        found: dict[str, Any] = {name: _ranked(counts) for name, counts in self.counts.items()}
        found |= {"top_rejections": self._rules("rejected"), "top_warnings": self._rules("warnings")}
        if self._breaks is not None:
            top = self._breaks.sort("count", *_BREAK_GROUP, descending=[True] + [False] * 4).head(_TOP)
            found["top_breaks"] = [
                {key: _short(value) for key, value in row.items()} for row in top.iter_rows(named=True)
            ]
        return found
