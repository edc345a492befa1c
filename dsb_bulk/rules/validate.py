"""From a batch of cells to the flat frame, and the findings that a row's template gives."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCT_LEVELS
from ..catalog.columns import COLUMNS, DERIVED, HEADER, MEMBERS, SOMETIMES_DERIVED, dtypes, supplied
from ..catalog.underlier_types import TYPE_COLUMNS
from ..catalog.vocabulary import enumerated_values
from ..columnar import coalesce_columns, conform, parse_timestamps, subset
from ..readers.cells import Batch, Cell
from ..readers.columns import CellColumn, ShapeSources, Source, gather_columns
from ..reference import Codesets
from .bindings import TemplateBinding, bind_template
from .registry import FINDING, RULES, finding, gather, rejects
from .suggestions import Hint, nearest_headers, valid_names
from .template import Fault
from .values import UNCHECKED, check_values, value_check

_TYPES = dtypes(COLUMNS)
SUPPLIED = {supplied(name): _TYPES[name] for name in (*DERIVED, *SOMETIMES_DERIVED)}
#: The flat frame. `row_index` is the row's place in it, and `product_code` its product and level.
FLAT = {"row_index": pl.Int64(), "product_code": pl.UInt8(), "request": pl.Boolean(), "defaulted": pl.String()}
FLAT |= _TYPES | SUPPLIED
_PRODUCT_NAMES = {
    each: (each.asset_class or None, each.instrument_type or None, each.use_case or None) for each, _ in PRODUCT_LEVELS
}
#: Values that are checked and not kept, and the attribute that each is reported under.
_CHECKED_ONLY = {"strike_pending": "strike_price", "no_seniority": "debt_seniority"}
_CHECKED_ONLY |= {name: name for name in TYPE_COLUMNS}
_NAMES = [*_TYPES, *SUPPLIED, *_CHECKED_ONLY]
_NUMBERS = {name: number for number, name in enumerate(_NAMES)}
#: Looking for the distinct values of these would cost more than it saves.
_SELDOM_REPEATING = ("identifier", "last_update_date_time")
#: An unknown key that is this similar to one of the template's gets that one as its suggestion.
_SIMILAR_KEY = 0.6
_FAULT = {"shape": pl.UInt32(), "position": pl.Int32()} | {
    name: FINDING[name] for name in ("rule", "attribute", "value", "message", "error", "suggestion")
}


class Validation(NamedTuple):
    #: For each shape of the batch.
    bindings: list[TemplateBinding]
    #: In their clean spelling. A value that is wrong is null, and has a finding.
    columns: list[CellColumn]
    findings: pl.DataFrame


def _sources(binding: TemplateBinding) -> ShapeSources:
    if binding.sources is None:
        sources = {}
        for name, (cell, domain, members, _) in binding.bindings.items():
            loose = not isinstance(cell, Cell) or cell.type == "text"
            sources[_NUMBERS[name]] = Source(cell, members, value_check(domain, loose=loose, request=binding.request))
        binding.sources = ShapeSources(sources, len(_NAMES))
    return binding.sources


def _find_hint(fault: Fault, typed: str | None) -> Hint:
    if fault.rule == "template.unexpected":
        return Hint(suggestion=nearest_headers([fault.attribute], fault.choices, _SIMILAR_KEY)[0])
    if typed and fault.choices:
        return valid_names(fault.choices, enumerated_values()).hint(typed)
    return Hint(suggestion=fault.suggestion)


def _report_structure(batch: Batch, bindings: list[TemplateBinding]) -> pl.DataFrame:
    """The faults of each shape, as findings for each of its rows."""
    faults = []
    for number, binding in enumerate(bindings):
        for each in binding.faults:
            rule, attribute, detail, value, choices, advice, _ = each
            position = value.position if isinstance(value, Cell) else -1
            hint = _find_hint(each, batch.shapes[number].known.get(position))
            advice = f"{advice} {hint.advice}".strip()
            message = RULES[rule].message.format(detail or f"possible values: [{', '.join(choices)}]")
            fault = {
                "shape": number,
                "position": position,
                "rule": rule,
                "attribute": attribute or None,
                "value": value if isinstance(value, str) else None,
                "message": f"{message.removesuffix('.')}. {advice}" if advice else message,
                "error": rejects(rule, binding.request),
                "suggestion": hint.suggestion,
            }
            faults.append(fault)
    if not faults:
        return FINDING.to_frame()
    rows = batch.shape_numbers.to_frame("shape").with_row_index("row_index")
    found = rows.join(pl.DataFrame(faults, _FAULT), "shape", maintain_order="left_right")
    typed_values = batch.values_at(found["row_index"], found["position"])
    return conform(found.with_columns(pl.col("value").fill_null(typed_values)), FINDING)


def _check_columns(bindings: list[TemplateBinding], columns: list[CellColumn], codesets: Codesets) -> Validation:
    """The values of all columns are checked together, numbered in turn."""
    clean = [column for column in columns if column.readings.max() in (None, UNCHECKED)]
    columns = [column for column in columns if column.readings.max() not in (None, UNCHECKED)]
    if not columns:
        return Validation(bindings, clean, FINDING.to_frame())
    values = pl.concat((column.cells.values for column in columns), rechunk=True)
    readings = pl.concat((column.readings for column in columns), rechunk=True)
    numbered = pl.DataFrame({"value_check": readings, "value": values}).with_row_index("number")
    changes, findings = check_values(subset(numbered, readings != UNCHECKED), codesets)
    values = values.scatter(changes["number"], changes["clean"])
    has_finding = pl.repeat(False, len(values), eager=True).scatter(findings["number"], True)

    hits, start = [], 0
    for column in columns:
        size = len(column.readings)
        clean.append(column._replace(cells=column.cells._replace(values=values.slice(start, size))))
        if (faulty := has_finding.slice(start, size)).any():
            attribute = _CHECKED_ONLY.get(column.name) or column.name.removeprefix(supplied(""))
            rows = column.cells.find_values(faulty)
            hits.append(rows.select(row_index="row", number=pl.col("place") + start, attribute=pl.lit(attribute)))
        start += size
    found = conform(pl.concat(hits).join(findings, "number"), FINDING) if hits else FINDING.to_frame()
    return Validation(bindings, clean, found)


def _report_unreadable(faults: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """What could not be read gets that one finding, in place of the template's complaints about its text."""
    others = findings.join(faults.filter(pl.col("attribute").is_null()), "row_index", "anti")
    others = others.join(faults, ["row_index", "attribute"], "anti")
    others = others.join(faults, ["row_index", "value"], "anti")
    unreadable = [
        rows.select(finding(str(rule), pl.col("cause"), attribute=pl.col("attribute"), value=pl.col("value")))
        for (rule,), rows in faults.group_by("rule")
    ]
    return gather([others, *unreadable])


def validate_batch(batch: Batch, codesets: Codesets) -> Validation:
    """Holds each shape to its template, and each distinct value to its domain."""
    bindings = [bind_template(shape) for shape in batch.shapes]
    columns = gather_columns(batch, [_sources(binding) for binding in bindings], _NAMES, _SELDOM_REPEATING)
    validation = _check_columns(bindings, list(columns), codesets)
    findings = gather([_report_structure(batch, bindings), validation.findings])
    if batch.faults is not None:
        findings = _report_unreadable(batch.faults, findings)
    return validation._replace(findings=findings)


def _parse(name: str, text: pl.Series) -> pl.Series:
    dtype = FLAT[name]
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        return parse_timestamps(text)
    if name in SUPPLIED and dtype == pl.String:
        return text.set(blank, None) if (blank := text == "").any() else text
    return text.cast(dtype)


def _list_defaults(binding: TemplateBinding) -> str | None:
    return MEMBERS.join(sorted(name for name, binding in binding.bindings.items() if binding.is_default)) or None


def _list_headers(bindings: list[TemplateBinding]) -> pl.DataFrame:
    products = (each.unknown_product or _PRODUCT_NAMES[each.product] for each in bindings)
    rows = [(*names, binding.level) for names, binding in zip(products, bindings, strict=True)]
    return pl.DataFrame(rows, dict.fromkeys(HEADER, pl.String), orient="row")


def to_flat_frame(batch: Batch, validation: Validation) -> pl.DataFrame:
    """Every row of the batch, refused or not, with its values in their types."""
    shape = batch.shape_numbers
    values = {
        "row_index": pl.int_range(len(shape), eager=True),
        "product_code": pl.Series([binding.product_code for binding in validation.bindings], dtype=pl.UInt8)[shape],
        "request": pl.Series([binding.request for binding in validation.bindings], dtype=pl.Boolean)[shape],
    }
    if any(defaulted := [_list_defaults(binding) for binding in validation.bindings]):
        values["defaulted"] = pl.Series(defaulted, dtype=pl.String)[shape]
    for name, cells, _ in validation.columns:
        if name in FLAT:
            column = cells._replace(values=_parse(name, cells.values)).to_series(len(shape))
            values[name] = coalesce_columns(values[name], column) if name in values else column
    frame = pl.DataFrame(values)
    return conform(frame.hstack(_list_headers(validation.bindings)[shape]), FLAT)
