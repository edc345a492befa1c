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
from ..catalog.domains import TEXT
from ..catalog.layout import Field, Group, OneOf, Part, Parts
from ..catalog.product import derived_columns, layout
from ..columnar import Piece, Template, escape_json, fill_templates, non_empty_columns
from ..readers.cells import Batch, Cell
from ..readers.tables.cells import frame_batch
from ..rules.bindings import TemplateBinding, bind_template
from .fields import clear_derived_fields

col = pl.col
_ENVELOPE = ("identifier", "status", "status_reason", "last_update_date_time", "template_version", "parent_upi")
#: Derived fields that their templates require even where there is nothing to say.
_ALWAYS_WRITTEN = ("iso_underlying_instrument_index", "sub_product", "additional_sub_product")
_COMPONENT_OF_NAME = {f"{prefix}underlier_name": key for prefix, key in COMPONENTS.items()}
_ROWS_AT_ONCE = 50_000
#: What cannot stand in a JSON string as it is, and what separates the members of a list.
_SPECIAL = rf'["\\\x00-\x1f{MEMBERS}]'

#: An object of a document. Its values are slots, constants and further objects.
Json = dict[str, Any]


class _Slot(NamedTuple):
    """Stands in a document for the value of the cell at a position."""

    position: int
    #: The value is a number or a boolean, and has no quotes.
    is_bare: bool = False
    is_list: bool = False


def _unroll(parts: Parts) -> Iterator[Part]:
    """Yields the parts of one object, with those of all its alternatives."""
    for part in parts:
        if isinstance(part, OneOf):
            for alternative in part.alternatives:
                yield from _unroll(alternative)
        else:
            yield part


def _attributes(binding: TemplateBinding, parts: Parts, tree: Json) -> Json:
    """Returns the nested attributes, with a slot for each cell."""
    domains = {column.source: column.domain for column in binding.bindings.values()}
    result: Json = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            inner_parts = (part.parts for part in _unroll(parts) if isinstance(part, Group) and part.key == key)
            result[key] = _attributes(binding, next(inner_parts, ()), value)
        elif isinstance(value, Cell):
            domain = domains.get(value) or TEXT
            is_bare = domain.kind in ("integer", "decimal", "flag")
            result[key] = _Slot(value.position, is_bare, is_list=domain.many)
        else:
            result[key] = value
    # The DSB writes some absent attributes as empty strings.
    for part in parts:
        if isinstance(part, Field) and part.default == "":
            result.setdefault(part.key, "")
    return result


def _value_of(binding: TemplateBinding, name: str, default: str | None = None) -> _Slot | str | None:
    """Returns the slot of a column outside the attributes, or its constant."""
    source = binding.bindings[name].source if name in binding.bindings else default
    if isinstance(source, Cell):
        return _Slot(source.position, is_bare=name.endswith("_value"))
    return source


def _drop_nulls(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def _identity(binding: TemplateBinding, *, is_modern: bool) -> Json:
    """Returns a record's identifier, status and parent."""
    identity: Json = {
        "ISIN" if binding.level == ISIN_LEVEL else "UPI": _value_of(binding, "identifier"),
        "Status": _value_of(binding, "status"),
        "StatusReason": _value_of(binding, "status_reason", default=""),
        "LastUpdateDateTime": _value_of(binding, "last_update_date_time"),
    }
    if "parent_upi" in binding.bindings:
        parent = _value_of(binding, "parent_upi")
        identity |= {"Parents": {"UPI": parent}} if is_modern else {"Parent": parent}
    return _drop_nulls(identity)


def _derived(binding: TemplateBinding, version: str, attributes: Json) -> Json:
    """Returns a record's derived fields, as the template of its version has them."""
    product = binding.product
    derived: Json = {}
    for name in derived_columns(product, binding.level):
        value = _value_of(binding, supplied(name), default="" if name in _ALWAYS_WRITTEN else None)
        component = _COMPONENT_OF_NAME.get(name)
        if component is None:
            derived[COLUMNS[name].key] = value
        elif value is not None:
            derived.setdefault("UnderlyingAssetClass", {})[component] = {"UnderlierName": value}

    is_equity_isin = binding.level == ISIN_LEVEL and product.asset_class == "Equity"
    if is_equity_isin and version != product.isin_version and "Underlying" in attributes:
        # The older templates require an index term, which an equity never has.
        derived |= {"UnderlyingInstrumentIndexTermValue": 0, "UnderlyingInstrumentIndexTermUnit": "DAYS"}
    if "UnderlyingAssetType" in attributes:
        derived.pop("UnderlyingAssetType", None)
    return _drop_nulls(derived)


def _document(binding: TemplateBinding) -> Json:
    """Returns the request or record of one shape, with a slot for each cell."""
    product = binding.product
    assert binding.form is not None
    names = (product.asset_class, product.instrument_type, product.use_case, binding.level)
    header = {COLUMNS[name].key: value for name, value in zip(HEADER, names, strict=True)}
    attributes = _attributes(binding, layout(product, binding.form), binding.attributes)
    if binding.request:
        return {"Header": header, "Attributes": attributes}

    is_isin = binding.level == ISIN_LEVEL
    version = _value_of(binding, "template_version", default=binding.version)
    assert isinstance(version, str)
    # ISIN templates began to spell their version as text when they began to name the parent.
    is_modern = not version.isdigit() or version in product.versions(binding.level)
    version_is_text = not version.isdigit() or (is_isin and is_modern and not product.numbered)
    return {
        "TemplateVersion": version if version_is_text else int(version),
        "Header": header,
        "ISIN" if is_isin else "Identifier": _identity(binding, is_modern=is_modern),
        "Derived": _derived(binding, version, attributes),
        "Attributes": attributes,
    }


def _mark_slots(value: object) -> object:
    """Writes each slot as `<<position>>`, with a `~` before it if its quotes are to go."""
    if isinstance(value, _Slot):
        mark = f"{'~' if value.is_bare else ''}<<{value.position}>>"
        return [mark] if value.is_list else mark
    if isinstance(value, dict):
        return {key: _mark_slots(member) for key, member in value.items()}
    return value


def _template(binding: TemplateBinding) -> Template:
    """Returns the text of a shape's document. Each slot takes the column that is named by its position."""
    if binding.pieces is None:
        text = json.dumps(_mark_slots(_document(binding)), separators=(",", ":"))
        text = re.sub(r'"~(<<\d+>>)"', r"\1", text)
        texts_and_positions = re.split(r"<<(\d+)>>", text)
        pairs = zip_longest(texts_and_positions[::2], texts_and_positions[1::2])
        binding.pieces = tuple(Piece(*pair) for pair in pairs)
    return binding.pieces


def _spell(column: pl.Series) -> pl.Series:
    """Returns values as they stand in JSON, without their outer quotes."""
    if not column.drop_nulls().str.contains(_SPECIAL).any():
        return column
    text = escape_json(column)
    return text.str.replace_all(MEMBERS, '","', literal=True) if column.name in ATTRIBUTES else text


def lines(batch: Batch, valid: pl.Series | None = None) -> pl.Series:
    """Returns the JSON of each row of a `frame_batch`. If `valid` is given, the other rows get null."""
    # The shape after the last stands for no line.
    no_line = len(batch.shapes)
    shape = batch.shape_numbers if valid is None else batch.shape_numbers.set(~valid, no_line)
    templates = {
        number: _template(bind_template(batch.shapes[number])) for number in shape.unique() if number != no_line
    }
    values = {str(position): _spell(column) for position, column in enumerate(batch.columns)}
    return fill_templates(values, templates, shape)


def _write(frame: pl.DataFrame) -> pl.Series:
    parts = (lines(frame_batch(part)) for part in frame.iter_slices(_ROWS_AT_ONCE))
    return pl.concat([pl.Series(dtype=pl.String), *parts]).alias("json")


def request_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """Returns the header and the attributes of flat rows, without what is derived."""
    names = non_empty_columns(rows, ATTRIBUTES | TENOR_DATES)
    rows = rows[[*HEADER, *names]].with_columns(product_code_from_header())
    return clear_derived_fields(rows).drop("product_code")


def requests(rows: pl.DataFrame) -> pl.Series:
    """Writes rows as requests. They must be valid as such."""
    return _write(request_columns(rows))


def _encode(**values: pl.Expr) -> pl.Expr:
    return pl.struct(value.alias(key) for key, value in values.items()).struct.json_encode()


def _wrap_input() -> pl.Expr:
    """Writes a row that is not understood. No template says how its cells nest, so they stand as they came."""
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
    """Writes rows that have an identifier as records. One that names no version gets the newest that can hold it.

    A row without a product key is not understood, and must have its `source` and `input`.
    """
    is_understood = rows["product_key"].is_not_null()
    if is_understood.all():
        return _write(rows[non_empty_columns(rows, (*HEADER, *_ENVELOPE, *ATTRIBUTES, *DERIVED))])
    text = rows.select(json=_wrap_input()).to_series()
    if not is_understood.any():
        return text
    return text.scatter(is_understood.arg_true(), records(rows.filter(is_understood)))
