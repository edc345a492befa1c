"""From a batch of cells to the flat frame, and the findings that a row's template gives."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np
import polars as pl

from ..catalog import KINDS
from ..catalog.columns import COLUMNS, MEMBERS, SOMETIMES_DERIVED, DERIVED, dtypes, supplied
from ..catalog.domains import NOT_APPLICABLE
from ..frames import Positions, conform
from ..readers.cells import RAW_MEMBERS, Batch, Cell
from ..reference import Codesets
from .plans import Plan, plan_for
from .registry import FINDING, RULES, gather, rejects
from .suggestions import nearest
from .values import Judge

_TYPES = dtypes(COLUMNS)
SUPPLIED = {supplied(name): _TYPES[name] for name in (*DERIVED, *SOMETIMES_DERIVED)}
#: The flat frame. `at` is the row's place in it, and `kind` its product and level.
FLAT = {"at": pl.Int64(), "kind": pl.UInt8(), "request": pl.Boolean()} | _TYPES | SUPPLIED
_HEADERS = pl.DataFrame(
    [(each.asset_class or None, each.instrument_type or None, each.use_case or None, level) for each, level in KINDS],
    ["asset_class", "instrument_type", "use_case", "level"],
    orient="row",
)
#: Values that are judged and not kept, and the attribute that each is reported under.
_JUDGED_ONLY = {"strike_pending": "strike_price", "no_seniority": "debt_seniority"}
_NAMES = [*_TYPES, *SUPPLIED, *_JUDGED_ONLY]
_PLACE = {name: place for place, name in enumerate(_NAMES)}
#: Values of these seldom repeat, so looking for the distinct ones would cost more than it saves.
_ALL_DIFFERENT = ("identifier", "last_update_date_time")
_VERDICT = {"rule": pl.String(), "message": pl.String(), "error": pl.Boolean(), "suggestion": pl.String()}


class _Numbering(list):
    """Gives each distinct item a number that stays the same for the life of the process."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}
        self._lock = threading.Lock()

    def number(self, item: object) -> int:
        with self._lock:
            if item not in self._numbers:
                self._numbers[item] = len(self)
                self.append(item)
            return self._numbers[item]


_DOMAINS = _Numbering()


class Validated(NamedTuple):
    frame: pl.DataFrame
    findings: pl.DataFrame
    plans: list[Plan]


def with_headers(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(_HEADERS[frame["kind"]])


def _sources(plan: Plan) -> np.ndarray:
    """For each column: the position of its first cell, the number of cells, and how to read them (-1: as they are)."""
    if plan.sources is None:
        table = np.full((3, len(_NAMES)), -1, np.int32)
        for name, (source, domain, count) in plan.bound.items():
            loose = not isinstance(source, Cell) or source.type == "text"
            if isinstance(source, Cell):
                table[:2, _PLACE[name]] = source.position, count
            if domain and domain.kind != "remark":
                table[2, _PLACE[name]] = _DOMAINS.number(domain) * 4 + loose * 2 + plan.request
        plan.sources = table
    return plan.sources


def _column(batch: Batch, positions: Positions, counts: Positions) -> pl.Series:
    values = batch.take(None, positions[batch.shape])
    if counts.max() > 1:
        rows = np.flatnonzero(counts[batch.shape] > 1)
        sizes, starts = counts[batch.shape[rows]], positions[batch.shape[rows]]
        each = np.repeat(rows, sizes)
        steps = np.arange(len(each)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        members = pl.DataFrame({"row": each, "member": batch.take(each, np.repeat(starts, sizes) + steps)})
        joined = members.group_by("row", maintain_order=True).agg("member")["member"].list.join(RAW_MEMBERS)
        values = values.scatter(rows, joined)
    return values


def _gathered(batch: Batch, plans: list[Plan]) -> tuple[dict[str, pl.Series], dict[str, Positions]]:
    """The text of each column that any row has, and for each row how to read it."""
    tables = np.stack([_sources(plan) for plan in plans])
    constants: dict[str, list[str | None]] = {}
    for number, plan in enumerate(plans):
        for name, binding in plan.bound.items():
            if isinstance(binding.source, str):
                constants.setdefault(name, [None] * len(plans))[number] = binding.source
    values, readings = {}, {}
    for place in np.flatnonzero(tables[:, 0].max(axis=0) >= 0).tolist():
        values[_NAMES[place]] = _column(batch, tables[:, 0, place], tables[:, 1, place])
    for name, by_shape in constants.items():
        column = pl.Series(by_shape, dtype=pl.String).gather(batch.shape)
        values[name] = values[name].fill_null(column) if name in values else column
    for name in values:
        if tables[:, 2, _PLACE[name]].max() >= 0:
            readings[name] = tables[:, 2, _PLACE[name]][batch.shape]
    return values, readings


def _structural(batch: Batch, plans: list[Plan]) -> pl.DataFrame:
    rows = []
    for number, plan in enumerate(plans):
        known = batch.shapes[number].known
        for rule, attribute, detail, value, choices in plan.faults:
            cell = value.position if isinstance(value, Cell) else -1
            typed = attribute if rule == "template.unexpected" else known.get(cell)
            suggestion = nearest([typed], choices)[0] if typed else None
            message = RULES[rule].message.format(detail or f"possible values: [{', '.join(choices)}]")
            constant = value if isinstance(value, str) else None
            rows.append(
                (number, cell, rule, attribute or None, constant, message, rejects(rule, plan.request), suggestion)
            )
    if not rows:
        return FINDING.to_frame()
    names = ("rule", "attribute", "value", "message", "error", "suggestion")
    faults = pl.DataFrame(
        rows, {"shape": pl.Int64, "cell": pl.Int32} | {name: FINDING[name] for name in names}, orient="row"
    )
    found = pl.DataFrame({"shape": batch.shape}).with_row_index("at").join(faults, "shape", maintain_order="left_right")
    typed_values = batch.take(found["at"].to_numpy(), found["cell"].to_numpy())
    return conform(found.with_columns(pl.col("value").fill_null(typed_values)), dict(FINDING))


def _members(distinct: pl.DataFrame, judge: Judge) -> pl.DataFrame:
    """One row for each member of a list. A table may write `A|B`, a JSON array, or identifiers with `;` or `,`."""
    value, loose = pl.col("value"), pl.col("loose")
    coded = judge.trait(lambda domain: domain.kind in ("isin", "lei"), pl.Boolean)
    bare = value.str.replace(r"""^\[\s*["'](.*)["']\s*\]$""", "$1").str.replace_all(r"""["']\s*,\s*["']""", MEMBERS)
    bare = pl.when(coded).then(bare.str.replace_all("[;,]", MEMBERS)).otherwise(bare)
    text = pl.when(loose).then(bare.str.replace_all(r"\s*\|\s*", RAW_MEMBERS)).otherwise(value)
    return distinct.with_columns(clean=text.str.split(RAW_MEMBERS)).explode("clean").with_columns(value="clean")


def _judged(distinct: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The clean spelling of each distinct value, and its findings; both by `number`."""
    judge = Judge(list(_DOMAINS), codesets)
    reading = pl.col("reading")
    distinct = distinct.select(
        "number", "value", domain=reading // 4, loose=reading % 4 >= 2, request=reading % 2 == 1, clean="value"
    )
    many = judge.trait(lambda domain: domain.many, pl.Boolean)
    items = pl.concat([distinct.filter(~many), _members(distinct.filter(many), judge)])
    blank = (pl.col("clean") == "") & judge.trait(lambda domain: domain.blank, pl.Boolean)
    inapplicable = pl.col("clean").is_in(NOT_APPLICABLE) & judge.trait(lambda domain: domain.not_applicable, pl.Boolean)
    items = items.filter(~blank & ~inapplicable)
    kinds = [judge.by_kind(domain) for domain in judge.domains]
    items = items.with_columns(kind=judge.trait(lambda domain: kinds.index(judge.by_kind(domain)), pl.Int32))
    schema = {"number": pl.UInt32(), "domain": pl.Int32(), "value": pl.String(), "clean": pl.String()} | _VERDICT
    parts = (conform(kinds[part["kind"][0]](part), schema) for part in items.partition_by("kind"))
    judged = pl.concat([pl.DataFrame(schema=schema), *parts])
    judged = judged.with_columns(clean=pl.when(pl.col("error").fill_null(False).not_()).then("clean"))

    lists = judged.filter(many)
    twice = lists.filter(
        judge.trait(lambda domain: not domain.repeats, pl.Boolean),
        pl.col("clean").is_not_null(),
        ~pl.struct("number", "clean").is_first_distinct(),
    ).with_columns(rule=pl.lit("template.unique"), message=pl.lit(RULES["template.unique"].message), error=True)
    joined = lists.drop_nulls("clean").group_by("number").agg(pl.col("clean").sort())
    clean = pl.concat(
        [judged.filter(~many).select("number", "clean"), joined.with_columns(pl.col("clean").list.join(MEMBERS))]
    )
    findings = pl.concat([judged.drop_nulls("rule"), twice]).unique(["number", "rule", "value"])
    return clean, findings.drop("domain", "clean")


def _by_value(values: dict[str, pl.Series], readings: dict[str, Positions], codesets: Codesets) -> list[pl.DataFrame]:
    """Replaces each column by its clean values, and returns the findings."""
    cells = {name: pl.DataFrame({"reading": reading, "value": values[name]}) for name, reading in readings.items()}
    if not cells:
        return []
    parts = []
    for place, (name, column) in enumerate(cells.items()):
        read = column.filter(pl.Series(readings[name] >= 0)) if readings[name].min() < 0 else column
        parts.append((read if name in _ALL_DIFFERENT else read.unique()).with_columns(column=pl.lit(place, pl.Int32)))
    distinct = pl.concat(parts, rechunk=True).with_row_index("number")
    clean, findings = _judged(distinct, codesets)
    spelt = pl.repeat(None, distinct.height, dtype=pl.String, eager=True).scatter(clean["number"], clean["clean"])
    noted = distinct.with_columns(clean=spelt).filter(
        pl.col("clean").ne_missing(pl.col("value")) | pl.col("number").is_in(findings["number"].implode())
    )
    found = []
    for part in noted.unique(["column", "reading", "value"]).partition_by("column"):
        name = list(cells)[part["column"][0]]
        hits = cells[name].with_row_index("at").filter(pl.col("value").is_in(part["value"].implode()))
        hits = hits.join(part, ["reading", "value"], maintain_order="left")
        values[name] = values[name].clone().scatter(hits["at"], hits["clean"])
        attribute = _JUDGED_ONLY.get(name) or name.removeprefix(supplied(""))
        own = hits.select("at", "number").join(findings, "number").with_columns(attribute=pl.lit(attribute))
        found.append(conform(own, dict(FINDING)))
    return found


def _typed(name: str, text: pl.Series) -> pl.Series:
    dtype = FLAT[name]
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        return text.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit="us", cache=False)
    if name in SUPPLIED and dtype == pl.String:
        return text.replace("", None) if (text == "").any() else text
    return text.cast(dtype)


def validate(batch: Batch, codesets: Codesets) -> Validated:
    """Every row stays in the frame. A value that is wrong is null there, and has a finding."""
    plans = [plan_for(shape) for shape in batch.shapes]
    values, readings = _gathered(batch, plans)
    findings = gather([_structural(batch, plans), *_by_value(values, readings, codesets)])
    frame = pl.DataFrame(
        {
            "at": np.arange(len(batch.shape)),
            "kind": np.array([plan.kind for plan in plans], np.uint8)[batch.shape],
            "request": np.array([plan.request for plan in plans])[batch.shape],
        }
        | {name: _typed(name, text) for name, text in values.items() if name in FLAT}
    )
    return Validated(conform(with_headers(frame), FLAT), findings, plans)
