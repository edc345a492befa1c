"""From a batch of cells to the flat frame, and the findings that a row's template gives."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from ..catalog import KINDS
from ..catalog.columns import COLUMNS, DERIVED, MEMBERS, SOMETIMES_DERIVED, dtypes, supplied
from ..catalog.domains import NOT_APPLICABLE
from ..frames import Positions, conform, merged, picked, ranges, spread_out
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


class _Column(NamedTuple):
    """The cells that some rows have for one column. Most columns belong to a few products, so to few rows."""

    rows: Positions
    values: pl.Series
    #: For each of the rows, how to read the value.
    readings: Positions
    #: The distinct readings.
    ways: list[int]


def _read_as(rows: Positions, values: pl.Series, shape: Positions, readings: Positions, used: np.ndarray) -> _Column:
    """`readings` and `used` are by shape."""
    ways = np.unique(readings[used]).tolist()
    return _Column(
        rows, values, readings.take(shape) if ways[1:] else np.broadcast_to(readings[used][0], len(rows)), ways
    )


def _column(batch: Batch, positions: Positions, counts: Positions, readings: Positions) -> _Column:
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
        members = pl.DataFrame({"row": each, "member": batch.take(rows[each], places)})
        joined = members.group_by("row", maintain_order=True).agg("member")["member"].list.join(RAW_MEMBERS)
        values = values.scatter(lists, joined)
    return _read_as(rows, values, shape, readings, positions >= 0)


def _gathered(batch: Batch, plans: list[Plan]) -> list[tuple[str, _Column]]:
    """Each column that any row has: once for its cells, and once for the values that plans themselves give it."""
    positions, counts, readings = np.stack([_sources(plan) for plan in plans], axis=2)
    found = [
        (_NAMES[place], _column(batch, positions[place], counts[place], readings[place]))
        for place in np.flatnonzero(positions.max(axis=1) >= 0).tolist()
    ]
    constants: dict[str, list[str | None]] = {}
    for number, plan in enumerate(plans):
        for name, binding in plan.bound.items():
            if isinstance(binding.source, str):
                constants.setdefault(name, [None] * len(plans))[number] = binding.source
    for name, by_shape in constants.items():
        used = np.array([each is not None for each in by_shape])
        rows = np.flatnonzero(used.take(batch.shape))
        shape = batch.shape.take(rows)
        found.append((name, _read_as(rows, picked(pl.Series(by_shape), shape), shape, readings[_PLACE[name]], used)))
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
    for (place,), part in items.with_columns(kind=kind).partition_by("kind", as_dict=True).items():
        part = conform(part.drop("clean") if place < 0 else kinds[place](part), schema)
        parts.append(part.filter(clean.ne_missing(pl.col("value")) | pl.col("rule").is_not_null() | many))
    judged = pl.concat(parts).with_columns(clean=pl.when(~pl.col("error").fill_null(False)).then(clean))

    members = judged.filter(many)
    twice = members.filter(
        judge.trait(lambda domain: not domain.repeats, pl.Boolean),
        clean.is_not_null(),
        ~pl.struct("number", "clean").is_first_distinct(),
    ).with_columns(rule=pl.lit("template.unique"), message=pl.lit(RULES["template.unique"].message), error=True)
    joined = members.group_by("number").agg(clean.drop_nulls().sort())
    joined = joined.with_columns(clean.list.join(MEMBERS).replace("", None))
    findings = pl.concat([judged.drop_nulls("rule"), twice]).unique(["number", "rule", "value"])
    return pl.concat([judged.filter(~many)["number", "clean"], joined]), findings.drop("domain", "clean")


def _distinct(name: str, column: _Column) -> Iterator[tuple[int, pl.Series]]:
    """Each reading that calls for judging, and the values that are read so."""
    for reading in column.ways:
        values = column.values
        if len(column.ways) > 1:
            values = picked(values, np.flatnonzero(column.readings == reading))
        if reading >= 0:
            yield reading, values if name in _ALL_DIFFERENT else values.unique()


def _holding(number: int, column: _Column, values: pl.Series) -> pl.DataFrame:
    """The cells of a column that have one of these values."""
    places = np.flatnonzero(column.values.is_in(values.implode()).fill_null(False).to_numpy())
    cells = {"column": np.full(len(places), number), "reading": column.readings[places]}
    return pl.DataFrame(cells | {"value": picked(column.values, places), "place": places, "at": column.rows[places]})


def _by_value(columns: list[tuple[str, _Column]], codesets: Codesets) -> list[pl.DataFrame]:
    """Replaces the values of each column by the clean ones, and returns the findings."""
    parts = [(number, *part) for number, each in enumerate(columns) for part in _distinct(*each)]
    if not parts:
        return []
    numbers, readings, values = zip(*parts, strict=True)
    sizes = [len(each) for each in values]
    distinct = pl.DataFrame(
        {
            "column": np.repeat(numbers, sizes),
            "reading": np.repeat(np.array(readings, np.int32), sizes),
            "value": pl.concat(values, rechunk=True),
        }
    ).with_row_index("number")
    changed, findings = _judged(distinct, codesets)
    if changed.is_empty():
        return []
    cell = ["column", "reading", "value"]
    noted = distinct[changed["number"]].hstack([changed["clean"]]).unique(cell)
    hits = pl.concat(
        _holding(number, columns[number][1], part["value"])
        for (number,), part in noted.partition_by("column", as_dict=True).items()
    ).join(noted, cell, maintain_order="left")
    for (number,), part in hits.partition_by("column", as_dict=True).items():
        name, column = columns[number]
        columns[number] = name, column._replace(values=column.values.clone().scatter(part["place"], part["clean"]))
    attributes = pl.Series([_JUDGED_ONLY.get(name) or name.removeprefix(supplied("")) for name, _ in columns])
    found = hits["at", "number"].hstack([attributes[hits["column"]].alias("attribute")]).join(findings, "number")
    return [conform(found, dict(FINDING))]


def _typed(name: str, text: pl.Series) -> pl.Series:
    dtype = FLAT[name]
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        # A format with a fraction takes three times as long to parse.
        fraction = "%.f" if text.str.contains(".", literal=True).any() else ""
        return text.str.to_datetime(f"%Y-%m-%dT%H:%M:%S{fraction}", time_unit="us", cache=False)
    if name in SUPPLIED and dtype == pl.String:
        return text.set(blank, None) if (blank := text == "").any() else text
    return text.cast(dtype)


class Judged:
    """A batch's plans and findings, for when its flat frame is not needed."""

    def __init__(self, batch: Batch, codesets: Codesets) -> None:
        self.plans = [plan_for(shape) for shape in batch.shapes]
        self.columns = _gathered(batch, self.plans)
        self.findings = gather([_structural(batch, self.plans), *_by_value(self.columns, codesets)])


def validate(batch: Batch, codesets: Codesets) -> Validated:
    """Every row stays in the frame. A value that is wrong is null there, and has a finding."""
    judged, height = Judged(batch, codesets), len(batch.shape)
    values = {
        "at": pl.Series(np.arange(height)),
        "kind": pl.Series(np.array([plan.kind for plan in judged.plans], np.uint8).take(batch.shape)),
        "request": pl.Series(np.array([plan.request for plan in judged.plans]).take(batch.shape)),
    }
    for name, column in judged.columns:
        if name in FLAT:
            whole = spread_out(_typed(name, column.values), column.rows, height)
            values[name] = merged(values[name], whole) if name in values else whole
    frame = pl.DataFrame(values)
    return Validated(conform(frame.hstack(_HEADERS[frame["kind"]]), FLAT), judged.findings, judged.plans)
