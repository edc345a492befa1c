"""Brings the catalogue's declaration of a product to the form of a `TemplateSchema`."""

from __future__ import annotations

from functools import cache

from ..catalog import Product
from ..catalog.columns import COLUMNS, COMPONENTS, HEADER
from ..catalog.domains import Domain
from ..catalog.layout import Field, Group, Implied, OneOf, Part, Parts, Switch
from ..catalog.product import Form, derived_columns, layout
from ..rules.envelope import UNREAD_DERIVED, record_envelope
from .template_schema import UNREAD, Branch, TemplateSchema, combine_branches
from .vocabulary import list_known_values

_JSON_TYPES = {"integer": "integer", "decimal": "number", "flag": "boolean"}


@cache
def schema_of_attributes(product: Product, form: Form) -> TemplateSchema:
    """Returns the schema of a template's `Attributes`."""
    return TemplateSchema("object", branches=_list_branches(layout(product, form)))


def list_later_attributes(product: Product, level: str, form: Form) -> set[str]:
    """Lists the attributes that the newest records have and this version lacks. The DSB derived some until then."""
    newest = schema_of_attributes(product, product.forms(level, request=False)[0])
    of_version = schema_of_attributes(product, form)
    return newest.branches[0].keys.keys() - of_version.branches[0].keys.keys()


def schema_of_envelope(product: Product, level: str, *, request: bool, underived: set[str]) -> TemplateSchema:
    """Returns the schema of all but the attributes. `underived` are keys of `Derived` that we only read."""
    names = (product.asset_class, product.instrument_type, product.use_case, level)
    header = {
        COLUMNS[column].key: TemplateSchema("string", (name,)) for column, name in zip(HEADER, names, strict=True)
    }
    keys = {"Header": _schema_of_keys(header), "Attributes": TemplateSchema(UNREAD)}
    if not request:
        keys |= _schema_of_sections(level) | {"TemplateVersion": TemplateSchema(UNREAD)}
        keys["Derived"] = _schema_of_derived(keys["Derived"], _list_derived_keys(product, level) | underived)
    return _schema_of_keys(keys)


def _schema_of_keys(keys: dict[str, TemplateSchema]) -> TemplateSchema:
    return TemplateSchema("object", branches=(Branch(keys),))


@cache
def _schema_of_sections(level: str) -> dict[str, TemplateSchema]:
    (branch,) = _list_branches(record_envelope(level))
    return dict(branch.keys)


def _list_derived_keys(product: Product, level: str) -> set[str]:
    columns = derived_columns(product, level)
    return {"UnderlyingAssetClass" if name.startswith(tuple(COMPONENTS)) else COLUMNS[name].key for name in columns}


def _schema_of_derived(any_product: TemplateSchema, keys: set[str]) -> TemplateSchema:
    """Narrows the derived fields that we can read to those with these keys."""
    readable = {key: schema for key, schema in any_product.branches[0].keys.items() if key in keys}
    return _schema_of_keys(readable | dict.fromkeys(UNREAD_DERIVED, TemplateSchema(UNREAD)))


def _list_branches(parts: Parts) -> tuple[Branch, ...]:
    """Lists each set of keys that these parts allow."""
    branches: tuple[Branch, ...] = (Branch(),)
    for part in parts:
        branches = combine_branches(branches, _list_part_branches(part))
    return branches


def _is_retired(part: Part) -> bool:
    return isinstance(part, Field | Switch) and part.retired


def _list_part_branches(part: Part) -> list[Branch]:
    if isinstance(part, Implied) or _is_retired(part):
        return [Branch()]
    if isinstance(part, OneOf):
        current = [parts for parts in part.alternatives if not any(map(_is_retired, parts))]
        return [branch for parts in current for branch in _list_branches(parts)]
    if isinstance(part, Switch):
        return [Branch({part.key: TemplateSchema("string", values=part.values)}, frozenset([part.key]))]
    schema = _schema_of_group(part) if isinstance(part, Group) else _schema_of_field(part)
    return [Branch({part.key: schema}, frozenset([part.key] if part.required else []))]


def _schema_of_group(group: Group) -> TemplateSchema:
    return TemplateSchema(
        "object",
        limits={"minProperties": "1"} if group.filled else {},
        branches=_list_branches(group.parts),
        states_value=any(isinstance(part, Implied) for part in group.parts),
    )


def _schema_of_field(field: Field) -> TemplateSchema:
    domain = field.domain
    item_type = _JSON_TYPES.get(domain.kind, "string")
    is_listed = domain.kind in ("choice", "flag")
    also_known = frozenset([""] if domain.blank else []) if is_listed else frozenset()
    if domain.kind in ("text", "remark"):
        also_known = list_known_values(field.key)
    return TemplateSchema(
        type=f"array of {item_type}" if domain.many else item_type,
        values=domain.choices if is_listed else None,
        also_known=also_known,
        code_lists=domain.source if domain.kind == "code" else "",
        limits=_list_limits(domain),
        default=field.default,
    )


def _list_limits(domain: Domain) -> dict[str, str]:
    """Returns a domain's limits as JSON Schema would state them."""
    limits = {}
    if domain.pattern and domain.templated and domain.kind != "code":
        or_blank = "^$|" if domain.blank else ""
        not_otc = "(?!(EZ|QZ))" if domain.listed else ""
        limits["pattern"] = f"{or_blank}^{not_otc}{domain.pattern}$"
    for keyword, bound in (("minimum", domain.low), ("maximum", domain.high)):
        if bound is not None:
            limits[keyword] = str(bound)
            if domain.kind == "decimal" and not domain.inclusive:
                limits[f"exclusive{keyword.title()}"] = "true"
    if not domain.zero:
        limits["not"] = "0"
    if domain.many and not domain.blank:
        limits["minItems"] = "1"
    if domain.many and not domain.repeats:
        limits["uniqueItems"] = "true"
    return limits
