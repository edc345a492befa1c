"""Reads one of the DSB's JSON Schema templates as a `TemplateSchema`."""

from __future__ import annotations

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..errors import InputError
from .template_schema import Branch, TemplateSchema, combine_branches

#: Our code lists for each of the DSB's files. Old record versions refer to the `Fpml` forerunners of some.
_CODE_LISTS = {
    "ISOCurrencyCode": "currencies",
    "FpmlRatesReferenceRate": "floating-rates",
    "FpmlRatesInflationRate": "inflation-rates",
    "FpmlRatesReferenceAndInflationRate": "floating-rates inflation-rates",
    "CommoditiesReferenceRate": "commodity-prices",
    "FpmlCommoditiesReferenceRate": "commodity-prices",
    "CreditIndex": "credit-indices",
    "FpmlCreditIndex": "credit-indices",
    "EquityIndex": "equity-indices",
    "FpmlEquityIndex": "equity-indices",
    "FpmlCreditAndEquityIndex": "credit-indices equity-indices",
}
#: The catalogue spells out the values of these files.
_SPELT_OUT = ("CommoditiesIndex",)
#: Keywords that limit a value. The catalogue can state few of them, so most are a difference wherever they appear.
_LIMITS = (
    *("pattern", "minLength", "maxLength", "const", "not", "allOf", "anyOf", "if"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("minItems", "maxItems", "uniqueItems", "minProperties", "maxProperties", "patternProperties"),
)


def read_template(path: Path) -> TemplateSchema:
    """Reads a template. A file that is none raises `InputError`."""
    try:
        root = _load_json(path)
        schema = _schema_of_node(root, root, path)
        if len(schema.branches) != 1 or not {"Header", "Attributes"} <= schema.branches[0].keys.keys():
            raise ValueError("it has no Header or no Attributes")
        return schema
    except RecursionError as error:
        raise InputError(f"{path}: not a DSB template: it refers to itself or is nested too deeply") from error
    except KeyError as error:
        raise InputError(f"{path}: not a DSB template: {error} is missing") from error
    except ValueError as error:
        raise InputError(f"{path}: not a DSB template: {error}") from error
    except (AttributeError, TypeError) as error:
        raise InputError(f"{path}: not a DSB template: a part of it has the wrong JSON type") from error


def _load_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path}: is not JSON: {error}") from error


def _spell(value: Any) -> str:
    """Writes a JSON value as text, with 1.0 as 1."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True)


def _read_list(node: dict[str, Any], keyword: str) -> list[Any]:
    items = node.get(keyword, [])
    if not isinstance(items, list):
        raise ValueError(f"its `{keyword}` is not a list")
    return items


def _read_limits(node: dict[str, Any]) -> dict[str, str]:
    """Returns the keywords of a node that limit its value, less those that allow everything."""
    limits = {keyword: node[keyword] for keyword in _LIMITS if node.get(keyword, False) is not False}
    for keyword in ("minLength", "minItems", "minProperties"):
        if limits.get(keyword) == 0:
            del limits[keyword]
    if "enum" in limits.get("not", {}):
        limits["not"] = ", ".join(map(_spell, limits["not"]["enum"]))
    return {keyword: _spell(limit) for keyword, limit in limits.items()}


def _spell_as_range(numbers: list[int]) -> dict[str, str]:
    """Turns a list of numbers into limits. Some templates list every number of a range."""
    ordered = sorted(set(numbers))
    limits = {"minimum": str(ordered[0]), "maximum": str(ordered[-1])}
    gaps = [(low + 1, high - 1) for low, high in pairwise(ordered) if high - low > 1]
    if gaps:
        limits["not"] = ", ".join(str(low) if low == high else f"{low} to {high}" for low, high in gaps)
    return limits


def _follow_reference(reference: str, root: dict[str, Any], path: Path) -> TemplateSchema:
    """Reads a `$ref`, which points into the template or at a code list."""
    if reference.startswith("#"):
        target = root
        for step in reference.split("/")[1:]:
            target = target[step]
        return _schema_of_node(target, root, path)
    name = Path(reference).stem
    if name in _SPELT_OUT:
        return TemplateSchema("string", values=tuple(_load_json(path.parent / reference)["enum"]))
    return TemplateSchema("string", code_lists=_CODE_LISTS.get(name, Path(reference).name))


def _schema_of_node(node: dict[str, Any], root: dict[str, Any], path: Path) -> TemplateSchema:
    """Reads one node of the template `root`, which lies at `path`."""
    if "$ref" in node:
        schema = _follow_reference(node["$ref"], root, path)
    elif node.get("type") == "array":
        schema = _schema_of_array(node, root, path)
    elif node.get("type") == "object" or "properties" in node or "oneOf" in node:
        schema = _schema_of_properties(node, root, path)
    elif node.get("type") == "integer" and _read_list(node, "enum"):
        schema = TemplateSchema("integer", limits=_read_limits(node) | _spell_as_range(node["enum"]))
    else:
        types = node.get("type", "any")
        schema = TemplateSchema(
            type=types if isinstance(types, str) else " or ".join(sorted(types)),
            values=tuple(map(_spell, _read_list(node, "enum"))) if "enum" in node else None,
            limits=_read_limits(node),
        )
    return replace(schema, default=_spell(node["default"])) if "default" in node else schema


def _schema_of_array(node: dict[str, Any], root: dict[str, Any], path: Path) -> TemplateSchema:
    item = _schema_of_node(node.get("items", {}), root, path)
    if node.get("maxItems") == 1:
        # We read an array of one value as that value.
        return item
    return replace(item, type=f"array of {item.type}", limits={**item.limits, **_read_limits(node)})


def _schema_of_properties(node: dict[str, Any], root: dict[str, Any], path: Path) -> TemplateSchema:
    dependencies = node.get("dependencies", {})
    common = Branch(
        keys={key: _schema_of_node(inner, root, path) for key, inner in node.get("properties", {}).items()},
        required=frozenset(_read_list(node, "required")),
        dependencies={key: frozenset(_read_list(dependencies, key)) for key in dependencies},
    )
    alternatives = [_schema_of_node(inner, root, path) for inner in _read_list(node, "oneOf")]
    plain = [each.type for each in alternatives if not each.branches]
    if plain:
        return TemplateSchema(f"one of {', '.join(plain)}")
    branches = [branch for each in alternatives for branch in each.branches] or [Branch()]
    limits = _read_limits(node)
    if limits.get("minProperties") == "1" and len(common.keys) == 1:
        common = replace(common, required=frozenset(common.keys))
    return TemplateSchema("object", limits=limits, branches=combine_branches([common], branches))
