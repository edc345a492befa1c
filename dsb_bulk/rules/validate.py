"""From a batch of cells to the flat frame, and the findings that a row's template gives."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np
import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import COLUMNS, DERIVED, MEMBERS, SOMETIMES_DERIVED, dtypes, supplied
from ..catalog.domains import NOT_APPLICABLE
from ..columnar.frames import Positions, conform, merged, picked, ranges, spread_out, subset
from ..columnar.grouping import numbered
from ..columnar.strings import joined
from ..readers.cells import RAW_MEMBERS, Batch, Cell
from ..reference import Codesets
from .plans import Plan, plan_for
from .registry import FINDING, RULES, gather, rejects
from .suggestions import nearest
from .values import Judge, moments

_TYPES = dtypes(COLUMNS)
SUPPLIED = {supplied(name): _TYPES[name] for name in (*DERIVED, *SOMETIMES_DERIVED)}
#: The flat frame. `row_index` is the row's place in it, and `product_code` its product and level.
FLAT = {"row_index": pl.Int64(), "product_code": pl.UInt8(), "request": pl.Boolean()} | _TYPES | SUPPLIED
_HEADERS = pl.DataFrame(
    [
        (each.asset_class or None, each.instrument_type or None, each.use_case or None, level)
        for each, level in PRODUCT_LEVELS
    ],
    ["asset_class", "instrument_type", "use_case", "level"],
    orient="row",
)
#: Values that are judged and not kept, and the attribute that each is reported under.
_JUDGED_ONLY = {"strike_pending": "strike_price", "no_seniority": "debt_seniority"}
_NAMES = [*_TYPES, *SUPPLIED, *_JUDGED_ONLY]
_PLACE = {name: place for place, name in enumerate(_NAMES)}
#: Values of these seldom repeat, so looking for the distinct ones would cost more than it saves.
_ALL_DIFFERENT = ("identifier", "last_update_date_time")
#: Stands for the position of a value that a plan itself gives.
_CONSTANT = -2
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


def _sources(plan: Plan) -> np.ndarray:
    """For each column: the position of its first cell, the number of cells, and how to read them (-1: as they are)."""
    if plan.sources is None:
        table = np.full((3, len(_NAMES)), -1, np.int32)
        for name, (source, domain, count) in plan.bound.items():
            loose = not isinstance(source, Cell) or source.type == "text"
            if isinstance(source, Cell):
                table[:2, _PLACE[name]] = source.position, count
            elif isinstance(source, str):
                table[0, _PLACE[name]] = _CONSTANT
            if domain and domain.kind != "remark":
                table[2, _PLACE[name]] = _DOMAINS.number(domain) * 4 + loose * 2 + plan.request
        plan.sources = table
    return plan.sources


class _Column(NamedTuple):
    """The cells that some rows have for one column. Most columns belong to a few products, so to few rows."""

    name: str
    rows: Positions
    #: The distinct cells: their values, and how to read each.
    values: pl.Series
    readings: Positions
    #: For each of the rows, its place among those. None if every row has a place of its own.
    cell: Positions | None


def _distinct(name: str, rows: Positions, values: pl.Series, readings: Positions) -> _Column:
    if name in _ALL_DIFFERENT or not len(rows) or readings.max() < 0:
        return _Column(name, rows, values, readings, None)
    first, cell = numbered(values)
    if readings.min() < readings.max():
        first, cell = numbered(pl.Series(cell + (readings.astype(np.int64) << 32)))
    return _Column(name, rows, picked(values, first), readings.take(first), cell)


def _column(batch: Batch, name: str, positions: Positions, counts: Positions, readings: Positions) -> _Column:
    everywhere = positions.min() >= 0
    rows = np.arange(len(batch.shape)) if everywhere else np.flatnonzero((positions >= 0).take(batch.shape))
    shape = batch.shape if everywhere else batch.shape.take(rows)
    starts = positions.take(shape)
    values = batch.take(None if everywhere else rows, starts)
    if counts.max() > 1:
        lists = np.flatnonzero(counts.take(shape) > 1)
        sizes = counts[shape[lists]]
        each = np.repeat(lists, sizes)
        places = ranges(starts[lists], starts[lists] + sizes)
        values = values.scatter(lists, joined(batch.take(rows[each], places), sizes, RAW_MEMBERS))
    return _distinct(name, rows, values, readings.take(shape))


def _gathered(batch: Batch, plans: list[Plan]) -> list[_Column]:
    """Each column that any row has: once for its cells, and once for the values that plans themselves give it."""
    positions, counts, readings = np.stack([_sources(plan) for plan in plans], axis=2)
    found = [
        _column(batch, _NAMES[place], positions[place], counts[place], readings[place])
        for place in np.flatnonzero(positions.max(axis=1) >= 0).tolist()
    ]
    for place in np.flatnonzero((positions == _CONSTANT).any(axis=1)).tolist():
        name, stating = _NAMES[place], np.flatnonzero(positions[place] == _CONSTANT)
        values = pl.Series([plans[number].bound[name].source for number in stating])
        cell = np.full(len(plans), -1)
        cell[stating] = np.arange(len(stating))
        rows = np.flatnonzero((cell >= 0).take(batch.shape))
        found.append(_Column(name, rows, values, readings[place, stating], cell.take(batch.shape.take(rows))))
    return found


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
    found = (
        pl.DataFrame({"shape": batch.shape})
        .with_row_index("row_index")
        .join(faults, "shape", maintain_order="left_right")
    )
    typed_values = batch.take(found["row_index"].to_numpy(), found["cell"].to_numpy())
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
    """By `number`: the `clean` spelling of each value that changes or has a finding, and the findings."""
    judge = Judge(list(_DOMAINS), codesets)
    reading, clean = pl.col("reading"), pl.col("clean")
    distinct = distinct.select(
        "number", "value", domain=reading // 4, loose=reading % 4 >= 2, request=reading % 2 == 1, clean="value"
    )
    many = judge.trait(lambda domain: domain.many, pl.Boolean)
    lists = distinct.filter(many)
    items = pl.concat([distinct.filter(~many), _members(lists, judge)], rechunk=True) if lists.height else distinct
    blank = (clean == "") & judge.trait(lambda domain: domain.blank, pl.Boolean)
    inapplicable = judge.trait(lambda domain: domain.not_applicable, pl.Boolean) & clean.is_in(NOT_APPLICABLE)
    kinds = [judge.by_kind(domain) for domain in judge.domains]
    # Identifiers are judged one domain at a time, and the rest one kind at a time.
    by_domain = [place if kind == judge.identifiers else kinds.index(kind) for place, kind in enumerate(kinds)]
    kind = pl.when(blank | inapplicable).then(-1).otherwise(pl.lit(pl.Series(by_domain)).gather(pl.col("domain")))
    schema = {"number": pl.UInt32(), "domain": pl.Int32(), "value": pl.String(), "clean": pl.String()} | _VERDICT
    parts = [pl.DataFrame(schema=schema)]
    for (place,), part in items.with_columns(kind=kind, many=many).partition_by("kind", as_dict=True).items():
        part = part.with_columns(clean=pl.lit(None, pl.String)) if place < 0 else kinds[place](part)
        notable = part["clean"].ne_missing(part["value"]) | part["many"]
        notable = notable | part["rule"].is_not_null() if "rule" in part else notable
        if notable.any():
            parts.append(conform(part.filter(notable), schema))
    judged = pl.concat(parts).with_columns(clean=pl.when(~pl.col("error").fill_null(False)).then(clean))

    members = judged.filter(many)
    twice = members.filter(
        judge.trait(lambda domain: not domain.repeats, pl.Boolean),
        clean.is_not_null(),
        ~pl.struct("number", "clean").is_first_distinct(),
    ).with_columns(rule=pl.lit("template.unique"), message=pl.lit(RULES["template.unique"].message), error=True)
    lists = members.group_by("number").agg(clean.drop_nulls().sort())
    lists = lists.with_columns(clean.list.join(MEMBERS).replace("", None))
    findings = pl.concat([judged.drop_nulls("rule"), twice]).unique(["number", "rule", "value"])
    return pl.concat([judged.filter(~many)["number", "clean"], lists]), findings.drop("domain", "clean")


def _by_value(columns: list[_Column], codesets: Codesets) -> pl.DataFrame:
    """Replaces the values of each column by the clean ones, and returns the findings."""
    judged = [place for place, column in enumerate(columns) if column.readings.max(initial=-1) >= 0]
    if not judged:
        return FINDING.to_frame()
    values = pl.concat((columns[place].values for place in judged), rechunk=True)
    readings = np.concatenate([columns[place].readings for place in judged])
    distinct = pl.DataFrame({"reading": readings, "value": values}).with_row_index("number")
    changed, findings = _judged(subset(distinct, distinct["reading"] >= 0), codesets)
    values = values.scatter(changed["number"], changed["clean"])
    noted = np.zeros(len(values), bool)
    noted[findings["number"].to_numpy()] = True

    hits, start = [], 0
    for place in judged:
        name, rows, before, _, cell = column = columns[place]
        columns[place] = column._replace(values=values.slice(start, len(before)))
        if (own := noted[start : start + len(before)]).any():
            places = np.flatnonzero(own if cell is None else own.take(cell))
            number = (start + (places if cell is None else cell[places])).astype(np.uint32)
            attribute = _JUDGED_ONLY.get(name) or name.removeprefix(supplied(""))
            hits.append(pl.DataFrame({"row_index": rows[places], "number": number, "attribute": attribute}))
        start += len(before)
    return conform(pl.concat(hits).join(findings, "number"), dict(FINDING)) if hits else FINDING.to_frame()


def _typed(name: str, text: pl.Series) -> pl.Series:
    dtype = FLAT[name]
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        return moments(text)
    if name in SUPPLIED and dtype == pl.String:
        return text.set(blank, None) if (blank := text == "").any() else text
    return text.cast(dtype)


class Judged:
    """A batch's plans and findings, for when its flat frame is not needed."""

    def __init__(self, batch: Batch, codesets: Codesets) -> None:
        self.plans = [plan_for(shape) for shape in batch.shapes]
        self.columns = _gathered(batch, self.plans)
        self.findings = gather([_structural(batch, self.plans), _by_value(self.columns, codesets)])


def validate(batch: Batch, codesets: Codesets) -> Validated:
    """Every row stays in the frame. A value that is wrong is null there, and has a finding."""
    judged, height = Judged(batch, codesets), len(batch.shape)
    values = {
        "row_index": pl.Series(np.arange(height)),
        "product_code": pl.Series(np.array([plan.kind for plan in judged.plans], np.uint8).take(batch.shape)),
        "request": pl.Series(np.array([plan.request for plan in judged.plans]).take(batch.shape)),
    }
    for name, rows, distinct, _, cell in judged.columns:
        if name in FLAT:
            whole = spread_out(_typed(name, distinct), rows, height, cell)
            values[name] = merged(values[name], whole) if name in values else whole
    frame = pl.DataFrame(values)
    return Validated(conform(frame.hstack(_HEADERS[frame["product_code"]]), FLAT), judged.findings, judged.plans)
