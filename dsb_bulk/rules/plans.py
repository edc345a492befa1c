"""The plan for one shape: its product and template, the source of each column, and its structural faults."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..catalog import ISIN_LEVEL, LEVELS, PRODUCT_CODES, UNDETERMINED, Product
from ..catalog import domains as d
from ..catalog.columns import (
    ATTRIBUTES,
    COLUMNS,
    DERIVED,
    HEADER,
    TENOR_DATES,
    supplied,
)
from ..catalog.domains import choice
from ..catalog.layout import Implied, Parts, attribute, leaves
from ..catalog.parts import CHARACTERISTIC
from ..catalog.product import Form, Version, derived_columns, layout
from ..catalog.sources import Fixed
from ..catalog.underlier_types import TYPE_COLUMNS
from ..columnar import Template
from ..readers.cells import Cell, Flat, Shape, Unreadable
from ..readers.columns import ShapeSources
from ..readers.spelling import fold
from ..readers.tables.nesting import Nesting, fold_value
from .advice import find_choice, name_alternatives
from .envelope import PARENT, UNREAD_DERIVED, derived_field, identity_fields, record_envelope
from .headers import level_named, product_in_header, product_named, unknown_product
from .template import Binding, Fault, Match, Matcher, shown


@dataclass
class Plan:
    product: Product = UNDETERMINED
    level: str = ISIN_LEVEL
    request: bool = True
    bindings: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: It uses a spelling that the DSB no longer takes.
    retired: bool = False
    form: Form | None = None
    #: The attributes, nested as the DSB's JSON has them.
    attributes: dict[str, Any] = field(default_factory=dict)
    #: `bindings` as the reader takes them, once a batch has needed them.
    sources: ShapeSources | None = None
    #: The shape as JSON text, once it has been written.
    pieces: Template | None = None

    @property
    def product_code(self) -> int:
        return PRODUCT_CODES[self.product, self.level]

    @property
    def version(self) -> str | None:
        """The last revision of the template version that the shape follows."""
        return self.form and self.product.last_revision(self.level, self.form.version)


class _Attempt(NamedTuple):
    """How the attributes fit one template."""

    form: Form
    match: Match
    attributes: dict[str, Any]


def _severity(match: Match) -> tuple[int, int]:
    return sum(fault.rule != "template.unexpected" for fault in match.faults), len(match.faults)


def _match_attributes(plan: Plan, matcher: Matcher, version: Any, attempt: Callable[[Form], _Attempt]) -> None:
    """Matches the attributes against the row's own template version, or the one that fits best if it names none."""
    text = None if plan.request else matcher.text(version)
    named = Version.parse(text) if text else None
    if text:
        plan.bindings["template_version"] = Binding(text.strip().upper().removeprefix("V").removesuffix(".0"))
        if named is None or plan.product.last_revision(plan.level, named) is None:
            plan.faults.append(Fault("record.version", "template_version", text, text))
            named = None
    attempts = []
    for form in plan.product.forms(plan.level, plan.request, named):
        attempts.append(latest := attempt(form))
        if not latest.match.faults and not latest.match.retired:
            break
    plan.form, match, plan.attributes = min(attempts, key=lambda each: (_severity(each.match), each.match.retired))
    if named and match.faults and _severity(match)[0] == 0:
        # An attribute of another version still bears identity, so it is read as well as reported.
        others = (attempt(form).match for form in plan.product.forms(plan.level, False))
        match.bindings = next((other.bindings for other in others if not other.faults), match.bindings)
    plan.bindings |= match.bindings
    plan.faults += match.faults
    plan.retired = match.retired


def _plan_json(tree: dict[str, Any], known: dict[int, str]) -> Plan:
    plan = Plan(request=tree.keys().isdisjoint(("ISIN", "Identifier")))
    matcher = Matcher(known, plan.request)
    for key in ("Header", "Attributes"):
        if not isinstance(tree.get(key), dict):
            wrong = Fault("template.type", key, "object", shown(tree.get(key)))
            plan.faults.append(wrong if key in tree else Fault("template.required", key, key))
    if plan.faults:
        return plan
    header = Matcher(known, plan.request).object(
        tuple(attribute(name, d.TEXT) for name in HEADER), tree["Header"], "/Header"
    )
    plan.faults += header.faults
    if len(header.bindings) < len(HEADER):
        return plan
    cells = [header.bindings[name].source for name in HEADER]
    *names, level = texts = [matcher.text(cell) for cell in cells]
    product = product_in_header(*map(str, names))
    if product is None:
        plan.faults.append(unknown_product(cells, texts))
    if level not in LEVELS:
        plan.faults.append(Fault("template.enum", "level", "", cells[3], LEVELS))
    if product is None or level not in LEVELS:
        return plan
    plan.product, plan.level = product, str(level)

    rest = {key: value for key, value in tree.items() if key not in ("Header", "Attributes")}
    version = None if plan.request else rest.pop("TemplateVersion", None)
    if version is not None and not isinstance(version, Cell):
        plan.faults.append(Fault("template.type", "template_version", "string or integer", shown(version)))
    if isinstance(rest.get("Derived"), dict):
        rest["Derived"] = {key: value for key, value in rest["Derived"].items() if key not in UNREAD_DERIVED}
    envelope = matcher.object(() if plan.request else record_envelope(plan.level), rest, "")
    plan.bindings |= envelope.bindings
    plan.faults += envelope.faults

    def attempt(form: Form) -> _Attempt:
        attributes = tree["Attributes"]
        return _Attempt(form, matcher.object(layout(product, form), attributes, "/Attributes"), attributes)

    _match_attributes(plan, matcher, version, attempt)
    return plan


def _flat_product(plan: Plan, cells: dict[str, Cell | str], matcher: Matcher) -> bool:
    names = [cells.pop(name, None) for name in HEADER]
    texts = [matcher.text(name) for name in names]
    # A column of whole names, such as Rates.Swap.Basis, needs no other.
    product = product_named("".join(text or "" for text in texts[:3])) or product_named(texts[2] or "")
    if product is None:
        absent = [name for name, text in zip(HEADER[:3], texts, strict=False) if text is None]
        plan.faults += [Fault("template.required", name, COLUMNS[name].key) for name in absent]
        plan.faults += [] if absent else [unknown_product(names, texts)]
    plain = "isin" if "isin" in cells else "upi" if "upi" in cells else ""
    level = level_named(texts[3] or plain)
    if level is None:
        wrong = Fault("template.enum", "level", "", names[3], LEVELS)
        plan.faults.append(wrong if texts[3] else Fault("template.required", "level", "Level"))
    if product and level:
        plan.product, plan.level = product, level
    return bool(product and level)


def _list_implied_values(name: str, parts: Parts) -> tuple[str, ...]:
    implied = (leaf.value for leaf in leaves(parts) if isinstance(leaf, Implied) and leaf.column == name)
    return tuple(dict.fromkeys(implied))


def _explain_unused_cell(name: str, cell: Cell | str, parts: Parts, matcher: Matcher) -> Fault:
    """Why a cell found no place. A value that only nesting can state is a wrong value, not a wrong column."""
    if implied := _list_implied_values(name, parts):
        if fold_value(matcher.text(cell) or "") in map(fold, implied):
            return Fault("template.conflict", name, name, cell)
        return Fault("template.enum", name, "", cell, implied)
    if matcher.request and (choice := find_choice(parts, name)):
        return Fault("template.one_of", name, name, cell, advice=name_alternatives(choice))
    return Fault("template.unexpected", name, name, cell)


def _holds_derived_field(plan: Plan, name: str, text: str) -> bool:
    """The column of an added attribute holds the derived field of a product without it."""
    if plan.request:
        source = derived_columns(plan.product, plan.level)[name]
        return isinstance(source, Fixed) and fold(text) == fold(source.value or "")
    return fold(text) not in map(fold, plan.product.added_values(name))


def _plan_flat(flat: Flat, known: dict[int, str]) -> Plan:
    cells = dict(flat.cells)
    plan = Plan(faults=[Fault("row.repeated_field", name, name) for name in flat.repeated])
    matcher = Matcher(known, True)
    if not _flat_product(plan, cells, matcher):
        return plan
    own, other = ("isin", "upi") if plan.level == ISIN_LEVEL else ("upi", "isin")
    if own in cells:
        cells.setdefault("identifier", cells.pop(own))
    if other == "upi" and other in cells:
        cells.setdefault("parent_upi", cells.pop(other))
    matcher.request = plan.request = "identifier" not in cells
    origin = attribute("origin", choice("dsb", "local"))
    for part in (*identity_fields(plan.level), origin, PARENT):
        if (cell := cells.pop(part.column, None)) is not None and not plan.request:
            plan.bindings[part.column] = Binding(cell, part.domain)
    version = cells.pop("template_version", None)
    derivable = dict(derived_columns(plan.product, plan.level))
    for name in list(cells):
        is_derived = name in DERIVED or name.removeprefix(supplied("")) in COLUMNS.keys() - {name}
        if name in derivable and plan.product.added_values(name):
            del derivable[name]
            is_derived = _holds_derived_field(plan, name, matcher.text(cells[name]) or "")
        if is_derived:
            part = derived_field(name.removeprefix(supplied("")))
            plan.bindings[part.column] = Binding(cells.pop(name), part.domain)

    def attempt(form: Form) -> _Attempt:
        parts = layout(plan.product, form)
        nested = Nesting(cells, known).nest(parts)
        match = matcher.object(parts, nested.tree, "/Attributes")
        left = [name for name in cells if name not in nested.used]
        for name in left:
            if name in derivable:
                match.bindings[supplied(name)] = Binding(cells[name], derived_field(name).domain)
            elif name in TYPE_COLUMNS:
                if types := match.underlier_types.get(name):
                    match.bindings[name] = Binding(cells[name], types)
            elif name.endswith("characteristic") and not _list_implied_values(name, parts):
                # The template does not ask for it. A business rule holds it against the underliers.
                match.bindings[name] = Binding(cells[name], CHARACTERISTIC.domain)
            else:
                match.faults.append(_explain_unused_cell(name, cells[name], parts, matcher))
        if wrong := [fault for fault in match.faults if fault.rule in _WRONG_VALUE and fault.attribute in left]:
            # What hangs on a wrong value is no fault of its own.
            match.faults = [min(wrong, key=lambda fault: _ORDER.get(fault.attribute, 0))]
        return _Attempt(form, match, nested.tree)

    _match_attributes(plan, matcher, version, attempt)
    return plan


_WRONG_VALUE = ("template.enum", "template.conflict")
_ORDER = {name: place for place, name in enumerate(ATTRIBUTES | TENOR_DATES)}
_PLANS: dict[Any, Plan] = {}
_MOST_PLANS = 50_000


def plan_for(shape: Shape) -> Plan:
    if (plan := _PLANS.get(shape.key)) is None:
        if isinstance(shape.tree, Unreadable):
            plan = Plan(faults=[Fault(shape.tree.rule, "", shape.tree.cause)])
        else:
            plan = (_plan_flat if isinstance(shape.tree, Flat) else _plan_json)(shape.tree, shape.known)
        if len(_PLANS) >= _MOST_PLANS:
            _PLANS.clear()
        _PLANS[shape.key] = plan
    return plan
