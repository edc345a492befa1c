"""From a batch of cells to the flat frame, and the findings that a row's template gives."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog.columns import COLUMNS, DERIVED, HEADER, MEMBERS, SOMETIMES_DERIVED, dtypes, supplied
from ..catalog.underlier_types import TYPE_COLUMNS
from ..catalog.vocabulary import enumerated_values
from ..columnar import coalesce_columns, conform, mark_rows, subset
from ..readers.cells import Batch, Cell
from ..readers.columns import CellColumn, ShapeSources, Source, gather_columns
from ..reference import Codesets
from .bindings import TemplateBinding, bind_template
from .registry import FINDING, RULES, finding, gather, rejects
from .suggestions import Hint, nearest_headers, valid_names
from .template import Fault
from .values import UNCHECKED, check_values, value_check
from .values.numbers import parse_timestamps

_TYPES = dtypes(COLUMNS)
#: The columns for derived fields that came with the input.
SUPPLIED = {supplied(name): _TYPES[name] for name in (*DERIVED, *SOMETIMES_DERIVED)}
#: The flat frame. `row_index` is the row's index in it, and `product_code` stands for its product and level.
FLAT = {
    "row_index": pl.Int64(),
    "product_code": pl.UInt8(),
    "request": pl.Boolean(),
    "defaulted": pl.String(),
    **_TYPES,
    **SUPPLIED,
}
#: Values that are checked and not kept, and the attribute that each is reported under.
_CHECKED_ONLY = {
    "strike_pending": "strike_price",
    "no_seniority": "debt_seniority",
    **{name: name for name in TYPE_COLUMNS},
}
#: Every column that a template can bind. The readers know each by its index here.
_NAMES = [*_TYPES, *SUPPLIED, *_CHECKED_ONLY]
_INDEX_OF_NAME = {name: index for index, name in enumerate(_NAMES)}
#: Looking for the distinct values of these would cost more than it saves.
_SELDOM_REPEATING = ("identifier", "last_update_date_time")
#: An unknown key that is this similar to one of the template's gets that one as its suggestion.
_SIMILAR_KEY = 0.6
#: A fault of a shape. If its value is that of a cell, it has the cell's `position`.
_SHAPE_FAULT = {"shape": pl.UInt32(), "position": pl.Int32()} | {
    name: FINDING[name] for name in ("rule", "attribute", "value", "message", "error", "suggestion")
}
_NO_CELL = -1


class Validation(NamedTuple):
    """What `validate_batch` returns."""

    #: One for each shape of the batch.
    bindings: list[TemplateBinding]
    #: In their clean spelling. A value that is wrong is null, and has a finding.
    columns: list[CellColumn]
    findings: pl.DataFrame


def _sources(binding: TemplateBinding) -> ShapeSources:
    """Returns where a shape has each column, in the form that the readers take."""
    if binding.sources is None:
        sources = {}
        for name, column in binding.bindings.items():
            is_from_json = isinstance(column.source, Cell) and column.source.type != "text"
            check = value_check(column.domain, loose=not is_from_json, request=binding.request)
            sources[_INDEX_OF_NAME[name]] = Source(column.source, column.members, check)
        binding.sources = ShapeSources(sources, len(_NAMES))
    return binding.sources


def _find_hint(fault: Fault, typed: str | None) -> Hint:
    if fault.rule == "template.unexpected":
        return Hint(suggestion=nearest_headers([fault.attribute], fault.choices, _SIMILAR_KEY)[0])
    if typed and fault.choices:
        return valid_names(fault.choices, enumerated_values()).hint(typed)
    return Hint(suggestion=fault.suggestion)


def _word_fault(fault: Fault, known: dict[int, str], request: bool) -> dict[str, str | int | None]:
    """Returns a fault as a row of `_SHAPE_FAULT`, but for its shape."""
    position = fault.value.position if isinstance(fault.value, Cell) else _NO_CELL
    hint = _find_hint(fault, known.get(position))
    message = RULES[fault.rule].message.format(fault.detail or f"possible values: [{', '.join(fault.choices)}]")
    advice = f"{fault.advice} {hint.advice}".strip()
    return {
        "position": position,
        "rule": fault.rule,
        "attribute": fault.attribute or None,
        "value": fault.value if isinstance(fault.value, str) else None,
        "message": f"{message.removesuffix('.')}. {advice}" if advice else message,
        "error": rejects(fault.rule, request),
        "suggestion": hint.suggestion,
    }


def _report_structure(batch: Batch, bindings: list[TemplateBinding]) -> pl.DataFrame:
    """Reports the faults of each shape, as findings for each of its rows."""
    faults = [
        {"shape": number, **_word_fault(fault, batch.shapes[number].known, binding.request)}
        for number, binding in enumerate(bindings)
        for fault in binding.faults
    ]
    if not faults:
        return gather([])
    rows = batch.shape_numbers.to_frame("shape").with_row_index("row_index")
    findings = rows.join(pl.DataFrame(faults, _SHAPE_FAULT), "shape", maintain_order="left_right")
    typed_values = batch.values_at(findings["row_index"], findings["position"])
    return conform(findings.with_columns(pl.col("value").fill_null(typed_values)), FINDING)


def _needs_check(column: CellColumn) -> bool:
    return column.readings.max() not in (None, UNCHECKED)


def _check_columns(columns: list[CellColumn], codesets: Codesets) -> tuple[list[CellColumn], pl.DataFrame]:
    """Returns the columns with their clean values, and the findings about the wrong ones."""
    clean_columns = [column for column in columns if not _needs_check(column)]
    columns = [column for column in columns if _needs_check(column)]
    if not columns:
        return clean_columns, gather([])

    # The values of all columns are numbered in turn, and checked together.
    values = pl.concat((column.cells.values for column in columns), rechunk=True)
    checks = pl.concat((column.readings for column in columns), rechunk=True)
    numbered = pl.DataFrame({"value_check": checks, "value": values}).with_row_index("number")
    changes, findings = check_values(subset(numbered, checks != UNCHECKED), codesets)
    if changes.height:
        values = values.scatter(changes["number"], changes["clean"])
    has_finding = mark_rows(findings["number"], len(values))

    # Each column gets its stretch back, and each wrong value the rows that have it.
    faulty_cells = []
    offset = 0
    for column in columns:
        size = len(column.readings)
        clean_columns.append(column._replace(cells=column.cells._replace(values=values.slice(offset, size))))
        is_faulty = has_finding.slice(offset, size)
        if is_faulty.any():
            attribute = _CHECKED_ONLY.get(column.name) or column.name.removeprefix(supplied(""))
            rows, value_indexes = column.cells.find_values(is_faulty)
            cells = pl.DataFrame({"row_index": rows, "number": value_indexes + offset})
            faulty_cells.append(cells.with_columns(attribute=pl.lit(attribute)))
        offset += size
    if not faulty_cells:
        return clean_columns, gather([])
    return clean_columns, conform(pl.concat(faulty_cells).join(findings, "number"), FINDING)


def _report_unreadable(faults: pl.DataFrame, findings: pl.DataFrame) -> pl.DataFrame:
    """Gives what the reader could not read that one finding, in place of the template's complaints about its text."""
    unreadable_rows = faults.filter(pl.col("attribute").is_null())
    others = (
        findings.join(unreadable_rows, "row_index", "anti")
        .join(faults, ["row_index", "attribute"], "anti")
        .join(faults, ["row_index", "value"], "anti")
    )
    unreadable = [
        rows.select(finding(str(rule), pl.col("cause"), attribute=pl.col("attribute"), value=pl.col("value")))
        for (rule,), rows in faults.group_by("rule")
    ]
    return gather([others, *unreadable])


def validate_batch(batch: Batch, codesets: Codesets) -> Validation:
    """Holds each shape to its template, and each distinct value to its domain."""
    bindings = [bind_template(shape) for shape in batch.shapes]
    typed_columns = gather_columns(batch, [_sources(binding) for binding in bindings], _NAMES, _SELDOM_REPEATING)
    columns, value_findings = _check_columns(list(typed_columns), codesets)
    findings = gather([_report_structure(batch, bindings), value_findings])
    if batch.faults is not None:
        findings = _report_unreadable(batch.faults, findings)
    return Validation(bindings, columns, findings)


def _parse(name: str, text: pl.Series) -> pl.Series:
    """Gives clean values the type of their column."""
    dtype = FLAT[name]
    if dtype == pl.Date:
        return text.str.to_date("%Y-%m-%d")
    if dtype == pl.Datetime:
        return parse_timestamps(text)
    if name in SUPPLIED and dtype == pl.String:
        # The DSB writes a derived field that it has no value for as an empty string.
        is_blank = text == ""
        return text.set(is_blank, None) if is_blank.any() else text
    return text.cast(dtype)


def _describe_shape(binding: TemplateBinding) -> tuple[str | int | None, ...]:
    """Returns the values of `_SHAPE_COLUMNS`."""
    product = binding.product
    names = binding.unknown_product or (product.asset_class, product.instrument_type, product.use_case)
    defaulted = MEMBERS.join(sorted(name for name, column in binding.bindings.items() if column.is_default))
    return *(name or None for name in names), binding.level, binding.product_code, binding.request, defaulted or None


#: What all rows of one shape have in common.
_SHAPE_COLUMNS = {name: FLAT[name] for name in (*HEADER, "product_code", "request", "defaulted")}


def to_flat_frame(batch: Batch, validation: Validation) -> pl.DataFrame:
    """Returns every row of the batch, refused or not, with its values in their types."""
    shapes = pl.DataFrame(list(map(_describe_shape, validation.bindings)), _SHAPE_COLUMNS, orient="row")
    if shapes["defaulted"].null_count() == shapes.height:
        shapes = shapes.drop("defaulted")
    columns = shapes[batch.shape_numbers].to_dict()
    height = len(batch.rows)
    columns["row_index"] = pl.int_range(height, eager=True)
    for name, cells, _ in validation.columns:
        if name in FLAT:
            column = cells._replace(values=_parse(name, cells.values)).to_series(height)
            # A column comes twice if some shapes have it in a cell, and others as a constant.
            columns[name] = coalesce_columns(columns[name], column) if name in columns else column
    return conform(pl.DataFrame(columns), FLAT)
