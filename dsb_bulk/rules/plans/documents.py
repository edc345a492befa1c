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
from .plan import Attempt, Plan, match_attributes, name_unknown_product, read_version, report_as_new


def _read_header(plan: Plan, tree: dict[str, Any], matcher: Matcher) -> list[Fault] | None:
    """Sets the product and the level, and returns the header's unknown keys. None if the row cannot be read further."""
    header = matcher.object(tuple(attribute(name, d.TEXT) for name in HEADER), tree, "/Header")
    if len(header.bindings) < len(HEADER):
        plan.faults += header.faults
        return None
    cells = [header.bindings[name].source for name in HEADER]
    *names, level = texts = [matcher.text(cell) for cell in cells]
    if product := product_in_header(*map(str, names)):
        plan.product = product
    elif plan.request or not name_unknown_product(plan, names):
        plan.faults.append(unknown_product(cells, texts))
    if level not in LEVELS:
        plan.faults.append(Fault("template.enum", "level", "", cells[3], LEVELS))
    if level not in LEVELS or not (product or plan.unknown_product):
        plan.faults += header.faults
        return None
    plan.level = str(level)
    return header.faults


def _read_envelope(plan: Plan, tree: dict[str, Any], matcher: Matcher) -> list[Fault]:
    """Binds the record's identity and derived fields. Returns the faults that a later template could explain."""
    rest = {key: value for key, value in tree.items() if key not in ("Header", "Attributes")}
    if plan.request:
        return matcher.object((), rest, "").faults
    version = rest.pop("TemplateVersion", None)
    if version is not None and not isinstance(version, Cell):
        plan.faults.append(Fault("template.type", "template_version", "string or integer", shown(version)))
    read_version(plan, matcher.text(version))
    if isinstance(rest.get("Derived"), dict):
        rest["Derived"] = {key: value for key, value in rest["Derived"].items() if key not in UNREAD_DERIVED}

    identity, derived = (
        matcher.object((section,), {section.key: rest.pop(section.key, None)}, "")
        for section in record_envelope(plan.level)
    )
    plan.bindings |= identity.bindings | derived.bindings
    # A new derived field says nothing that the attributes do not.
    new_fields = [fault for fault in derived.faults if fault.rule == "template.unexpected"]
    plan.faults += identity.faults + new_fields
    return [fault for fault in derived.faults if fault not in new_fields] + matcher.object((), rest, "").faults


def plan_document(tree: dict[str, Any], known: dict[int, str]) -> Plan:
    plan = Plan(request=tree.keys().isdisjoint(("ISIN", "Identifier")))
    matcher = Matcher(known, plan.request)
    for key in ("Header", "Attributes"):
        if not isinstance(tree.get(key), dict):
            wrong = Fault("template.type", key, "object", shown(tree.get(key)))
            plan.faults.append(wrong if key in tree else Fault("template.required", key, key))
    if plan.faults or (faults := _read_header(plan, tree["Header"], matcher)) is None:
        return plan
    faults += _read_envelope(plan, tree, matcher)
    if plan.unknown_product:
        return plan

    def attempt(form: Form) -> Attempt:
        attributes = tree["Attributes"]
        return Attempt(form, matcher.object(layout(plan.product, form), attributes, "/Attributes"), attributes)

    faults += match_attributes(plan, attempt)
    plan.faults += map(report_as_new, faults) if plan.is_newer else faults
    return plan
