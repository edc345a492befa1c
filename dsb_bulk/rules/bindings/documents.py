"""The plan for a request or a record in the DSB's JSON."""

from __future__ import annotations

from typing import Any

from ...catalog import LEVELS
from ...catalog import domains as d
from ...catalog.columns import HEADER
from ...catalog.layout import attribute
from ...catalog.product import Form, layout
from ...readers.cells import Cell
from ..envelope import UNREAD_DERIVED, record_envelope
from ..headers import product_in_header, unknown_product
from ..template import Fault, Matcher, shown
from .binding import Attempt, TemplateBinding, match_attributes, name_unknown_product, read_version, report_as_new


def _read_header(binding: TemplateBinding, tree: dict[str, Any], matcher: Matcher) -> list[Fault] | None:
    """Sets the product and the level, and returns the header's unknown keys. None if the row cannot be read further."""
    header = matcher.object(tuple(attribute(name, d.TEXT) for name in HEADER), tree, "/Header")
    if len(header.bindings) < len(HEADER):
        binding.faults += header.faults
        return None
    cells = [header.bindings[name].source for name in HEADER]
    *names, level = texts = [matcher.text(cell) for cell in cells]
    if product := product_in_header(*map(str, names)):
        binding.product = product
    elif binding.request or not name_unknown_product(binding, names):
        binding.faults.append(unknown_product(cells, texts))
    if level not in LEVELS:
        binding.faults.append(Fault("template.enum", "level", "", cells[3], LEVELS))
    if level not in LEVELS or not (product or binding.unknown_product):
        binding.faults += header.faults
        return None
    binding.level = str(level)
    return header.faults


def _read_envelope(binding: TemplateBinding, tree: dict[str, Any], matcher: Matcher) -> list[Fault]:
    """Binds the record's identity and derived fields. Returns the faults that a later template could explain."""
    rest = {key: value for key, value in tree.items() if key not in ("Header", "Attributes")}
    if binding.request:
        return matcher.object((), rest, "").faults
    version = rest.pop("TemplateVersion", None)
    if version is not None and not isinstance(version, Cell):
        binding.faults.append(Fault("template.type", "template_version", "string or integer", shown(version)))
    read_version(binding, matcher.text(version))
    if isinstance(rest.get("Derived"), dict):
        rest["Derived"] = {key: value for key, value in rest["Derived"].items() if key not in UNREAD_DERIVED}

    identity, derived = (
        matcher.object((section,), {section.key: rest.pop(section.key, None)}, "")
        for section in record_envelope(binding.level)
    )
    binding.bindings |= identity.bindings | derived.bindings
    # A new derived field says nothing that the attributes do not.
    new_fields = [fault for fault in derived.faults if fault.rule == "template.unexpected"]
    binding.faults += identity.faults + new_fields
    return [fault for fault in derived.faults if fault not in new_fields] + matcher.object((), rest, "").faults


def bind_document(tree: dict[str, Any], known: dict[int, str]) -> TemplateBinding:
    binding = TemplateBinding(request=tree.keys().isdisjoint(("ISIN", "Identifier")))
    matcher = Matcher(known, binding.request)
    for key in ("Header", "Attributes"):
        if not isinstance(tree.get(key), dict):
            wrong = Fault("template.type", key, "object", shown(tree.get(key)))
            binding.faults.append(wrong if key in tree else Fault("template.required", key, key))
    if binding.faults or (faults := _read_header(binding, tree["Header"], matcher)) is None:
        return binding
    faults += _read_envelope(binding, tree, matcher)
    if binding.unknown_product:
        return binding

    def attempt(form: Form) -> Attempt:
        attributes = tree["Attributes"]
        return Attempt(form, matcher.object(layout(binding.product, form), attributes, "/Attributes"), attributes)

    faults += match_attributes(binding, attempt)
    binding.faults += map(report_as_new, faults) if binding.is_newer else faults
    return binding
