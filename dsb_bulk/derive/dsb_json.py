"""Writes flat rows as the DSB's JSON. Each distinct shape is nested once; the values are then written into it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import polars as pl

from ..catalog import ISIN_LEVEL, product_code_from_header
from ..catalog.columns import ATTRIBUTES, COLUMNS, COMPONENTS, DERIVED, HEADER, MEMBERS, TENOR_DATES, supplied
from ..catalog.layout import Field, Group, OneOf, Parts
from ..catalog.product import derived_columns, layout
from ..columnar import Piece, Template, escape_json, fill_templates, non_empty_columns
from ..readers.cells import Batch, Cell
from ..readers.tables.cells import frame_batch
from ..rules.bindings import TemplateBinding, bind_template
from .fields import clear_derived_fields

col = pl.col
_ENVELOPE = ("identifier", "status", "status_reason", "last_update_date_time", "template_version", "parent_upi")
#: Derived fields that their templates require even where there is nothing to say.
_ALWAYS = ("iso_underlying_instrument_index", "sub_product", "additional_sub_product")
_AT_ONCE = 50_000
#: What cannot stand in a JSON string as it is, and what parts the members of a list.
_SPECIAL = rf'["\\\x00-\x1f{MEMBERS}]'


class _Slot(NamedTuple):
    position: int
    bare: bool = False
    many: bool = False


def _attributes(binding: TemplateBinding, parts: Parts, tree: dict[str, Any]) -> dict[str, Any]:
    """The nested attributes with a slot for each cell, and with the empty strings that old habits require."""
    domains = {binding.source: binding.domain for binding in binding.bindings.values()}
    result: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            inner = (part.parts for part in _unroll(parts) if isinstance(part, Group) and part.key == key)
            result[key] = _attributes(binding, next(inner, ()), value)
        elif isinstance(value, Cell):
            domain = domains.get(value)
            result[key] = _Slot(
                value.position, *((domain.kind in ("integer", "decimal", "flag"), domain.many) if domain else ())
            )
        else:
            result[key] = value
    return result | {
        part.key: "" for part in parts if isinstance(part, Field) and part.default == "" and part.key not in result
    }


def _unroll(parts: Parts) -> Iterator[Any]:
    for part in parts:
        yield from (
            (each for branch in part.alternatives for each in _unroll(branch)) if isinstance(part, OneOf) else (part,)
        )


def _slot(binding: TemplateBinding, name: str, default: Any = None) -> Any:
    source = binding.bindings[name].source if name in binding.bindings else default
    return _Slot(source.position, name.endswith("_value")) if isinstance(source, Cell) else source


def _drop_nulls(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _document(binding: TemplateBinding) -> dict[str, Any]:
    product, form, isin = binding.product, binding.form, binding.level == ISIN_LEVEL
    assert form is not None
    names = (product.asset_class, product.instrument_type, product.use_case, binding.level)
    header = {COLUMNS[name].key: value for name, value in zip(HEADER, names, strict=True)}
    attributes = _attributes(binding, layout(product, form), binding.attributes)
    if binding.request:
        return {"Header": header, "Attributes": attributes}
    version = _slot(binding, "template_version", binding.version)
    # ISIN templates began to spell their version as text when they began to name the parent.
    modern = not version.isdigit() or version in product.versions(binding.level)
    identity = {
        "ISIN" if isin else "UPI": _slot(binding, "identifier"),
        **{COLUMNS[name].key: _slot(binding, name, "" if name == "status_reason" else None) for name in _ENVELOPE[1:4]},
    }
    if "parent_upi" in binding.bindings:
        identity |= (
            {"Parents": {"UPI": _slot(binding, "parent_upi")}} if modern else {"Parent": _slot(binding, "parent_upi")}
        )
    derived: dict[str, Any] = {}
    for name in derived_columns(product, binding.level):
        value = _slot(binding, supplied(name), "" if name in _ALWAYS else None)
        component = next((key for prefix, key in COMPONENTS.items() if name == f"{prefix}underlier_name"), None)
        if component is None:
            derived[COLUMNS[name].key] = value
        elif value is not None:
            derived.setdefault("UnderlyingAssetClass", {})[component] = {"UnderlierName": value}
    if isin and product.asset_class == "Equity" and version != product.isin_version and "Underlying" in attributes:
        derived |= {"UnderlyingInstrumentIndexTermValue": 0, "UnderlyingInstrumentIndexTermUnit": "DAYS"}
    if "UnderlyingAssetType" in attributes:
        derived.pop("UnderlyingAssetType", None)
    return {
        "TemplateVersion": version
        if (isin and modern and not product.numbered) or not version.isdigit()
        else int(version),
        "Header": header,
        "ISIN" if isin else "Identifier": _drop_nulls(identity),
        "Derived": _drop_nulls(derived),
        "Attributes": attributes,
    }


def _template(binding: TemplateBinding) -> Template:
    """The document's text. A cell's column is named by its position."""

    def mark(value: Any) -> Any:
        if isinstance(value, _Slot):
            text = f"{'~' if value.bare else ''}<<{value.position}>>"
            return [text] if value.many else text
        return {key: mark(each) for key, each in value.items()} if isinstance(value, dict) else value

    if binding.pieces is None:
        text = re.sub(r'"~(<<\d+>>)"', r"\1", json.dumps(mark(_document(binding)), separators=(",", ":")))
        parts = re.split(r"<<(\d+)>>", text)
        binding.pieces = tuple(Piece(*pair) for pair in zip_longest(parts[::2], parts[1::2]))
    return binding.pieces


def _spell(column: pl.Series) -> pl.Series:
    """Values as they stand in the text, a list without its outer quotes."""
    if not column.drop_nulls().str.contains(_SPECIAL).any():
        return column
    text = escape_json(column)
    return text.str.replace_all(MEMBERS, '","', literal=True) if column.name in ATTRIBUTES else text


def lines(batch: Batch, valid: pl.Series | None = None) -> pl.Series:
    """The JSON of each row of a `frame_batch`; with `valid`, null for the other rows."""
    # The shape after the last stands for no line.
    no_line = len(batch.shapes)
    shape = batch.shape_numbers if valid is None else batch.shape_numbers.set(~valid, no_line)
    templates = {
        number: _template(bind_template(batch.shapes[number])) for number in shape.unique() if number != no_line
    }
    values = {str(position): _spell(column) for position, column in enumerate(batch.columns)}
    return fill_templates(values, templates, shape)


def _write(frame: pl.DataFrame) -> pl.Series:
    parts = (lines(frame_batch(part)) for part in frame.iter_slices(_AT_ONCE))
    return pl.concat([pl.Series(dtype=pl.String), *parts]).alias("json")


def request_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """The header and the attributes of flat rows, without what is derived."""
    names = non_empty_columns(rows, ATTRIBUTES | TENOR_DATES)
    return clear_derived_fields(rows[[*HEADER, *names]].with_columns(product_code_from_header())).drop("product_code")


def requests(rows: pl.DataFrame) -> pl.Series:
    """The rows must be valid as requests."""
    return _write(request_columns(rows))


def _encode(**values: pl.Expr) -> pl.Expr:
    return pl.struct(value.alias(key) for key, value in values.items()).struct.json_encode()


def _wrap_input() -> pl.Expr:
    """No template says how the cells of a row that is not understood nest, so they stand as they came."""
    state = {
        "Status": col("status"),
        "StatusReason": col("status_reason"),
        "LastUpdateDateTime": col("last_update_date_time").dt.to_string("%Y-%m-%dT%H:%M:%S%.f"),
    }
    isin = _encode(ISIN=col("identifier"), **state, Parents=pl.struct(UPI="parent_upi"))
    upi = _encode(UPI=col("identifier"), **state)
    identity = pl.when(level=ISIN_LEVEL).then('"ISIN":' + isin).otherwise('"Identifier":' + upi)
    header = pl.struct(col(name).alias(COLUMNS[name].key) for name in HEADER)
    start = _encode(TemplateVersion=col("template_version"), Header=header).str.strip_suffix("}")
    wrapped = pl.concat_str(start, identity, '"Attributes":' + col("input") + "}", separator=",")
    return pl.when(source="json").then("input").otherwise(wrapped)


def records(rows: pl.DataFrame) -> pl.Series:
    """Rows with an identifier. One that names no version is written in the newest that can hold it.

    A row without a product key is not understood, and must have its `source` and `input`.
    """
    if (is_unknown := rows["product_key"].is_null()).any():
        text = rows.select(json=_wrap_input()).to_series()
        return text if is_unknown.all() else text.scatter((~is_unknown).arg_true(), records(rows.filter(~is_unknown)))
    return _write(rows[non_empty_columns(rows, (*HEADER, *_ENVELOPE, *ATTRIBUTES, *DERIVED))])
