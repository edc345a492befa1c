"""The plan for one shape: its product and template, the source of each column, and its structural faults."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from ..catalog import ISIN_LEVEL, LEVELS, PRODUCT_CODES, PRODUCTS, UNDETERMINED, UPI_LEVEL, Product, spellings
from ..catalog import domains as d
from ..catalog.columns import (
    ATTRIBUTES,
    COLUMNS,
    COMPONENTS,
    DERIVED,
    HEADER,
    SOMETIMES_DERIVED,
    TENOR_DATES,
    supplied,
    within,
)
from ..catalog.domains import Domain, choice
from ..catalog.layout import Field, Implied, Parts, attribute, flatten, group, leaves, optional
from ..catalog.product import Form, Version, derived_columns, layout
from ..columnar.strings import Template
from ..readers.cells import Cell, Flat, Shape, Unreadable
from ..readers.spelling import fold
from ..readers.tables.nesting import Nesting
from .template import Binding, Fault, Match, Matcher, shown

_EXACT = {(each.asset_class, each.instrument_type, name): each for each in PRODUCTS for name in spellings(each)}
_FOLDED = {fold("".join(names)): product for names, product in _EXACT.items()} | {
    fold("FX" + "".join(names[1:])): product for names, product in _EXACT.items() if names[0] == "Foreign_Exchange"
}
_LEVELS = {"upi": UPI_LEVEL, "isin": ISIN_LEVEL, fold(ISIN_LEVEL): ISIN_LEVEL}
_STATUSES = ("New", "Updated", "Deleted", "Deprecated")
#: Derived keys that are kept with the record and not read.
_UNREAD = ("CFI", "UnderlyingRecord", "UnderlyingInstrumentIndexISIN")


@dataclass
class Plan:
    product: Product = UNDETERMINED
    level: str = ISIN_LEVEL
    request: bool = True
    bound: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: It uses a spelling that the DSB no longer takes.
    retired: bool = False
    form: Form | None = None
    #: The attributes, nested as the DSB's JSON has them.
    attributes: dict[str, Any] = field(default_factory=dict)
    #: `bound` as arrays, once a batch has needed them.
    sources: Any = None
    #: The shape as JSON text, once it has been written.
    pieces: Template | None = None

    @property
    def kind(self) -> int:
        return PRODUCT_CODES[self.product, self.level]

    @property
    def version(self) -> str | None:
        """The last revision of the template version that the shape follows."""
        if self.form is None or self.form.version == Version.parse(newest := self.product.newest(self.level)):
            return self.form and newest
        return f"{self.form.version.major}{'M1' if self.level == ISIN_LEVEL else ''}"


@cache
def _identity(level: str) -> tuple[Field, ...]:
    isin = level == ISIN_LEVEL
    identifier = Domain("identifier", source="ISIN" if isin else "UPI")
    return (
        Field("identifier", identifier, identifier.source),
        *optional(
            attribute("status", d.or_blank(choice(*_STATUSES, *(("Expired",) if isin else ())))),
            attribute("status_reason", Domain("remark")),
            attribute("last_update_date_time", d.TIMESTAMP),
        ),
    )


_PARENT = Field("parent_upi", Domain("identifier", source="UPI", blank=True), "UPI", required=False)
_DERIVED_DOMAINS = {
    name: d.or_blank(d.CURRENCY) for name in COLUMNS if name.endswith("_currency") and "multi" not in name
}
_DERIVED_DOMAINS |= dict.fromkeys(("expiry_date", "near_leg_expiry_date"), d.or_blank(d.DATE))
_DERIVED_DOMAINS["underlying_instrument_index_term_value"] = d.TERM_OR_ZERO


def _derived_field(name: str) -> Field:
    return Field(supplied(name), _DERIVED_DOMAINS.get(name, Domain("remark")), COLUMNS[name].key, required=False)


@cache
def _record_envelope(level: str) -> Parts:
    plain = [name for name in (*DERIVED, *SOMETIMES_DERIVED) if not name.startswith(tuple(COMPONENTS))]
    names = (
        group(key, _derived_field(within(prefix, "underlier_name")), required=False)
        for prefix, key in COMPONENTS.items()
    )
    derived = group(
        "Derived", *map(_derived_field, plain), group("UnderlyingAssetClass", *names, required=False), required=False
    )
    if level == UPI_LEVEL:
        return flatten(group("Identifier", _identity(level)), derived)
    parents = replace(_PARENT, key="Parent"), group("Parents", _PARENT, required=False)
    return flatten(group("ISIN", _identity(level), parents), derived)


def _unknown_product(names: list[Any], known: list[str | None]) -> Fault:
    name = ".".join(str(text) for text in known[:3])
    kin = tuple(each.use_case for each in PRODUCTS if [each.asset_class, each.instrument_type] == known[:2])
    if kin:
        return Fault("template.product", "use_case", name, shown(names[2]), kin)
    classes = tuple(dict.fromkeys(each.asset_class for each in PRODUCTS))
    if known[0] in classes:
        return Fault("template.product", "instrument_type", name, shown(names[1]), ("Swap", "Option", "Forward"))
    return Fault("template.product", "asset_class", name, shown(names[0]), classes)


def _severity(match: Match) -> tuple[int, int]:
    return sum(fault.rule != "template.unexpected" for fault in match.faults), len(match.faults)


def _attributes(plan: Plan, matcher: Matcher, version: Any, attempt: Any) -> None:
    """Matches the attributes against the row's own template version, or the one that fits best if it names none."""
    text = None if plan.request else matcher.text(version)
    named = Version.parse(text) if text else None
    if text:
        plan.bound["template_version"] = Binding(text.strip().upper().removeprefix("V").removesuffix(".0"))
        if named is None or not Version(1) <= named <= plan.product.forms(plan.level, False)[0].version:
            plan.faults.append(Fault("record.version", "template_version", text, text))
            named = None
    best: tuple[Match, Form, dict[str, Any]] | None = None
    for form in plan.product.forms(plan.level, plan.request, named):
        match, tree = attempt(form)
        if best is None or (_severity(match), match.retired) < (_severity(best[0]), best[0].retired):
            best = match, form, tree
        if not match.faults and not match.retired:
            break
    assert best is not None
    match, plan.form, plan.attributes = best
    if named and match.faults and _severity(match)[0] == 0:
        # An attribute of another version still bears identity, so it is read as well as reported.
        others = (attempt(form)[0] for form in plan.product.forms(plan.level, False))
        match.bound = next((other.bound for other in others if not other.faults), match.bound)
    plan.bound |= match.bound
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
    if len(header.bound) < len(HEADER):
        return plan
    cells = [header.bound[name].source for name in HEADER]
    *names, level = texts = [matcher.text(cell) for cell in cells]
    product = _EXACT.get((str(names[0]), str(names[1]), str(names[2]).replace(".", "_").replace(" ", "_")))
    if product is None:
        plan.faults.append(_unknown_product(cells, texts))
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
        rest["Derived"] = {key: value for key, value in rest["Derived"].items() if key not in _UNREAD}
    envelope = matcher.object(() if plan.request else _record_envelope(plan.level), rest, "")
    plan.bound |= envelope.bound
    plan.faults += envelope.faults
    attributes = tree["Attributes"]
    _attributes(
        plan,
        matcher,
        version,
        lambda form: (matcher.object(layout(product, form), attributes, "/Attributes"), attributes),
    )
    return plan


def product_named(name: str) -> Product | None:
    """From a whole name such as Rates.Swap.Basis, in any case and with any punctuation."""
    return _FOLDED.get(fold(name))


def level_named(name: str) -> str | None:
    return _LEVELS.get(fold(name))


def _flat_product(plan: Plan, cells: dict[str, Cell | str], matcher: Matcher) -> bool:
    names = [cells.pop(name, None) for name in HEADER]
    texts = [matcher.text(name) for name in names]
    # A column of whole names, such as Rates.Swap.Basis, needs no other.
    product = product_named("".join(text or "" for text in texts[:3])) or product_named(texts[2] or "")
    if product is None:
        absent = [name for name, text in zip(HEADER[:3], texts, strict=False) if text is None]
        plan.faults += [Fault("template.required", name, COLUMNS[name].key) for name in absent]
        plan.faults += [] if absent else [_unknown_product(names, texts)]
    plain = "isin" if "isin" in cells else "upi" if "upi" in cells else ""
    level = level_named(texts[3] or plain)
    if level is None:
        wrong = Fault("template.enum", "level", "", names[3], LEVELS)
        plan.faults.append(wrong if texts[3] else Fault("template.required", "level", "Level"))
    if product and level:
        plan.product, plan.level = product, level
    return bool(product and level)


def _misplaced(name: str, cell: Cell | str, parts: Parts) -> Fault:
    """Why a cell found no place. A value that only nesting can state is a wrong value, not a wrong column."""
    stated = tuple(
        dict.fromkeys(leaf.value for leaf in leaves(parts) if isinstance(leaf, Implied) and leaf.column == name)
    )
    if stated:
        return Fault("template.enum", name, "", cell, stated)
    return Fault("template.unexpected", name, name, cell)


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
    for part in (*_identity(plan.level), origin, _PARENT):
        if (cell := cells.pop(part.column, None)) is not None and not plan.request:
            plan.bound[part.column] = Binding(cell, part.domain)
    version = cells.pop("template_version", None)
    derivable = derived_columns(plan.product, plan.level)
    for name in list(cells):
        if name in DERIVED or name.removeprefix(supplied("")) in COLUMNS.keys() - {name}:
            part = _derived_field(name.removeprefix(supplied("")))
            plan.bound[part.column] = Binding(cells.pop(name), part.domain)

    def attempt(form: Form) -> tuple[Match, dict[str, Any]]:
        parts = layout(plan.product, form)
        nested = Nesting(cells, known).nest(parts)
        match = matcher.object(parts, nested.tree, "/Attributes")
        left = [name for name in cells if name not in nested.used]
        for name in left:
            if name in derivable:
                match.bound[supplied(name)] = Binding(cells[name], _derived_field(name).domain)
            # Normalization fills these in where an old or loose template leaves them out.
            elif not (name.endswith("characteristic") and plan.level == UPI_LEVEL and not plan.request):
                match.faults.append(_misplaced(name, cells[name], parts))
        if any(fault.rule == "template.enum" and fault.attribute in left for fault in match.faults):
            # What hangs on a wrong value is no fault of its own.
            wrong = [fault for fault in match.faults if fault.rule == "template.enum" and fault.attribute in left]
            match.faults = [min(wrong, key=lambda fault: _ORDER.get(fault.attribute, 0))]
        return match, nested.tree

    _attributes(plan, matcher, version, attempt)
    return plan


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
