"""The plan for a row of a table."""

from __future__ import annotations

from ...catalog import ISIN_LEVEL, LEVELS, UNDETERMINED
from ...catalog.columns import ATTRIBUTES, COLUMNS, DERIVED, HEADER, TENOR_DATES, supplied
from ...catalog.domains import choice
from ...catalog.layout import Implied, Parts, attribute, leaves
from ...catalog.product import Form, derived_columns, layout
from ...catalog.products.parts import CHARACTERISTIC
from ...catalog.sources import Fixed
from ...catalog.underlier_types import TYPE_COLUMNS
from ...readers.cells import Cell, Flat
from ...readers.spelling import fold, header, is_attribute_path
from ...readers.tables.nesting import Nesting, fold_value
from ..advice import find_choice, name_alternatives
from ..envelope import PARENT, derived_field, identity_fields
from ..headers import level_named, product_named, unknown_product, unknown_whole_name
from ..template import Binding, Fault, Matcher
from .binding import Attempt, TemplateBinding, match_attributes, name_unknown_product, read_version, report_as_new

_WRONG_VALUE = ("template.enum", "template.conflict")
_ORDER = {name: place for place, name in enumerate(ATTRIBUTES | TENOR_DATES)}


def _explain_unknown_product(cells: list[Cell | str | None], texts: list[str | None]) -> list[Fault]:
    asset_class, instrument_type, use_case = texts[:3]
    if use_case and use_case.count(".") >= 2 and not asset_class and not instrument_type:
        return [unknown_whole_name(cells[2], use_case)]
    absent = [name for name, text in zip(HEADER[:3], texts, strict=False) if text is None]
    if absent:
        return [Fault("template.required", name, COLUMNS[name].key) for name in absent]
    return [unknown_product(cells, texts)]


def _read_header(binding: TemplateBinding, cells: dict[str, Cell | str], matcher: Matcher) -> bool:
    names = [cells.pop(name, None) for name in HEADER]
    texts = [matcher.text(name) for name in names]
    # A column of whole names, such as Rates.Swap.Basis, needs no other.
    product = product_named("".join(text or "" for text in texts[:3])) or product_named(texts[2] or "")
    plain = "isin" if "isin" in cells else "upi" if "upi" in cells else ""
    level = level_named(texts[3] or plain)
    is_record = "identifier" in cells or ("isin" if level == ISIN_LEVEL else "upi") in cells
    names_given = texts[:3] if texts[0] or texts[1] else (texts[2] or "").split(".", 2)
    if product is None and not (is_record and name_unknown_product(binding, names_given)):
        binding.faults += _explain_unknown_product(names, texts)
    if level is None:
        wrong = Fault("template.enum", "level", "", names[3], LEVELS)
        binding.faults.append(wrong if texts[3] else Fault("template.required", "level", "Level"))
    if not level or not (product or binding.unknown_product):
        return False
    binding.product, binding.level = product or UNDETERMINED, level
    return True


def _take_unknown_attributes(cells: dict[str, Cell | str]) -> list[Fault]:
    """A flattened record shows by their path which columns are attributes. A stored one may be known by now."""
    faults = []
    for path in [name for name in cells if is_attribute_path(name)]:
        cell = cells.pop(path)
        if column := header(path).column:
            cells[column] = cell
        else:
            faults.append(Fault("template.unexpected", path, path, cell))
    return faults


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


def _holds_derived_field(binding: TemplateBinding, name: str, text: str) -> bool:
    """The column of an added attribute holds the derived field of a product without it."""
    if binding.request:
        source = derived_columns(binding.product, binding.level)[name]
        return isinstance(source, Fixed) and fold(text) == fold(source.value or "")
    return fold(text) not in map(fold, binding.product.added_values(name))


def bind_row(flat: Flat, known: dict[int, str]) -> TemplateBinding:
    cells = dict(flat.cells)
    binding = TemplateBinding(faults=[Fault("row.repeated_field", name, name) for name in flat.repeated])
    matcher = Matcher(known, True)
    if not _read_header(binding, cells, matcher):
        return binding
    own, other = ("isin", "upi") if binding.level == ISIN_LEVEL else ("upi", "isin")
    if own in cells:
        cells.setdefault("identifier", cells.pop(own))
    if other == "upi" and other in cells:
        cells.setdefault("parent_upi", cells.pop(other))
    matcher.request = binding.request = "identifier" not in cells
    origin = attribute("origin", choice("dsb", "local"))
    for part in (*identity_fields(binding.level), origin, PARENT):
        if (cell := cells.pop(part.column, None)) is not None and not binding.request:
            binding.bindings[part.column] = Binding(cell, part.domain)
    version, unknown = cells.pop("template_version", None), _take_unknown_attributes(cells)
    read_version(binding, None if binding.request else matcher.text(version))
    derivable = dict(derived_columns(binding.product, binding.level))
    for name in list(cells):
        is_derived = name in DERIVED or name.removeprefix(supplied("")) in COLUMNS.keys() - {name}
        if name in derivable and binding.product.added_values(name):
            del derivable[name]
            is_derived = _holds_derived_field(binding, name, matcher.text(cells[name]) or "")
        if is_derived:
            part = derived_field(name.removeprefix(supplied("")))
            binding.bindings[part.column] = Binding(cells.pop(name), part.domain)

    if binding.unknown_product:
        return binding

    def attempt(form: Form) -> Attempt:
        parts = layout(binding.product, form)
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
        return Attempt(form, match, nested.tree)

    faults = match_attributes(binding, attempt)
    if binding.is_newer and not cells and not unknown:
        # So a record that is not understood stands in our own tables.
        faults = [Fault("template.required", "every attribute", "")]
    # Under a version that we know, a column that we do not know is the user's own.
    binding.faults += map(report_as_new, faults + unknown) if binding.is_newer else faults
    return binding
