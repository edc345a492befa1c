"""Binds a request or a record in the DSB's JSON."""

from __future__ import annotations

from ...catalog import LEVELS
from ...catalog import domains as d
from ...catalog.columns import HEADER
from ...catalog.layout import attribute
from ...catalog.product import Form, layout
from ...readers.cells import Cell
from ..envelope import UNREAD_DERIVED, record_envelope
from ..headers import product_in_header, unknown_product
from ..template import Fault, Matcher, Node, missing, wrong_type
from .binding import Attempt, TemplateBinding, match_attributes, name_unknown_product, read_version, report_as_new

_HEADER_FIELDS = tuple(attribute(name, d.TEXT) for name in HEADER)


def _read_header(binding: TemplateBinding, tree: dict[str, Node], matcher: Matcher) -> list[Fault] | None:
    """Sets the product and the level. Returns the faults of unknown keys, or None if the row cannot be read further."""
    header = matcher.object(_HEADER_FIELDS, tree, "/Header")
    if len(header.bindings) < len(HEADER):
        binding.faults += header.faults
        return None
    cells = [header.bindings[name].source for name in HEADER]
    texts = [matcher.text(cell) for cell in cells]
    *names, level = texts

    product = product_in_header(*map(str, names))
    if product:
        binding.product = product
    elif binding.request or not name_unknown_product(binding, names):
        binding.faults.append(unknown_product(cells, texts))
    if level not in LEVELS:
        binding.faults.append(Fault("template.enum", "level", value=cells[-1], choices=LEVELS))

    has_product = product or binding.unknown_product
    if level not in LEVELS or not has_product:
        binding.faults += header.faults
        return None
    binding.level = str(level)
    return header.faults


def _read_envelope(binding: TemplateBinding, tree: dict[str, Node], matcher: Matcher) -> list[Fault]:
    """Binds the record's identity and derived fields. Returns the faults that a later template could explain."""
    rest = {key: value for key, value in tree.items() if key not in ("Header", "Attributes")}
    if binding.request:
        return matcher.object((), rest, "").faults

    version = rest.pop("TemplateVersion", None)
    if version is not None and not isinstance(version, Cell):
        binding.faults.append(wrong_type("template_version", "string or integer", version))
    read_version(binding, matcher.text(version))

    if isinstance(rest.get("Derived"), dict):
        rest["Derived"] = {key: value for key, value in rest["Derived"].items() if key not in UNREAD_DERIVED}
    identity, derived = (
        matcher.object((section,), {section.key: rest.pop(section.key, None)}, "")
        for section in record_envelope(binding.level)
    )
    binding.bindings |= identity.bindings | derived.bindings

    # A new derived field says nothing that the attributes do not, so it never makes a record not understood.
    new_fields = [fault for fault in derived.faults if fault.rule == "template.unexpected"]
    binding.faults += identity.faults + new_fields
    wrong_fields = [fault for fault in derived.faults if fault not in new_fields]
    unknown_sections = matcher.object((), rest, "").faults
    return wrong_fields + unknown_sections


def bind_document(tree: dict[str, Node], known: dict[int, str]) -> TemplateBinding:
    """Binds a shape of JSON. It is a record if it has a section for its identifier, and else a request."""
    binding = TemplateBinding(request=tree.keys().isdisjoint(("ISIN", "Identifier")))
    matcher = Matcher(known, binding.request)
    for key in ("Header", "Attributes"):
        if key not in tree:
            binding.faults.append(missing(key, key))
        elif not isinstance(tree[key], dict):
            binding.faults.append(wrong_type(key, "object", tree[key]))
    if binding.faults:
        return binding

    faults = _read_header(binding, tree["Header"], matcher)
    if faults is None:
        return binding
    faults += _read_envelope(binding, tree, matcher)
    if binding.unknown_product:
        return binding

    def attempt(form: Form) -> Attempt:
        attributes = tree["Attributes"]
        match = matcher.object(layout(binding.product, form), attributes, "/Attributes")
        return Attempt(form, match, attributes)

    faults += match_attributes(binding, attempt)
    binding.faults += map(report_as_new, faults) if binding.is_newer else faults
    return binding
