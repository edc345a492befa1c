"""Binds a row of a table. Its cells are nested as the DSB's JSON would have them, and then matched like JSON."""

from __future__ import annotations

from ...catalog import ISIN_LEVEL, LEVELS, UNDETERMINED
from ...catalog.columns import ATTRIBUTES, COLUMNS, DERIVED, HEADER, TENOR_DATES, supplied
from ...catalog.domains import choice
from ...catalog.layout import Implied, Parts, attribute, leaves
from ...catalog.product import Form, derived_columns, layout
from ...catalog.products.parts import CHARACTERISTIC
from ...catalog.sources import Fixed, Source
from ...catalog.underlier_types import TYPE_COLUMNS
from ...readers.cells import Cell, Flat
from ...readers.spelling import fold, header, is_attribute_path
from ...readers.tables.nesting import Nesting, fold_value
from ..advice import find_choice, name_alternatives
from ..envelope import PARENT, derived_field, identity_fields
from ..headers import level_named, product_named, unknown_product, unknown_whole_name
from ..template import Binding, Fault, Matcher, missing, unexpected
from .binding import Attempt, TemplateBinding, match_attributes, name_unknown_product, read_version, report_as_new

_WRONG_VALUE = ("template.enum", "template.conflict")
_COLUMN_ORDER = {name: index for index, name in enumerate(ATTRIBUTES | TENOR_DATES)}
_ORIGIN = attribute("origin", choice("dsb", "local"))

#: A row's cells by column. Each step takes out those that it has bound.
Cells = dict[str, Cell | str]


def _explain_unknown_product(cells: list[Cell | str | None], texts: list[str | None]) -> list[Fault]:
    """Returns the faults of a row's asset class, instrument type and use case, which name no product."""
    asset_class, instrument_type, use_case = texts
    if use_case and use_case.count(".") >= 2 and not asset_class and not instrument_type:
        return [unknown_whole_name(cells[2], use_case)]
    absent = [name for name, text in zip(HEADER, texts, strict=False) if text is None]
    if absent:
        return [missing(name, COLUMNS[name].key) for name in absent]
    return [unknown_product(cells, texts)]


def _read_header(binding: TemplateBinding, cells: Cells, matcher: Matcher) -> bool:
    """Sets the product and the level. Returns whether the row can be read further."""
    *name_cells, level_cell = (cells.pop(name, None) for name in HEADER)
    names = [matcher.text(cell) for cell in name_cells]
    asset_class, instrument_type, use_case = (name or "" for name in names)
    # A column of whole names, such as Rates.Swap.Basis, needs no other.
    product = product_named(asset_class + instrument_type + use_case) or product_named(use_case)

    # A row that states no level shows it by the column of its identifier.
    stated_level = matcher.text(level_cell)
    identifier_column = next((name for name in ("isin", "upi") if name in cells), "")
    level = level_named(stated_level or identifier_column)

    if product is None:
        is_record = "identifier" in cells or ("isin" if level == ISIN_LEVEL else "upi") in cells
        names_given = names if asset_class or instrument_type else use_case.split(".", 2)
        is_new_product = is_record and name_unknown_product(binding, names_given)
        if not is_new_product:
            binding.faults += _explain_unknown_product(name_cells, names)
    if level is None:
        wrong_level = Fault("template.enum", "level", value=level_cell, choices=LEVELS)
        binding.faults.append(wrong_level if stated_level else missing("level", "Level"))

    if level is None or not (product or binding.unknown_product):
        return False
    binding.product = product or UNDETERMINED
    binding.level = level
    return True


def _read_identity(binding: TemplateBinding, cells: Cells) -> None:
    """Binds the identifier, the status and the parent. A row without an identifier is a request."""
    identifier_column = "isin" if binding.level == ISIN_LEVEL else "upi"
    if identifier_column in cells:
        cells.setdefault("identifier", cells.pop(identifier_column))
    if binding.level == ISIN_LEVEL and "upi" in cells:
        cells.setdefault("parent_upi", cells.pop("upi"))
    binding.request = "identifier" not in cells
    for part in (*identity_fields(binding.level), _ORIGIN, PARENT):
        cell = cells.pop(part.column, None)
        if cell is not None and not binding.request:
            binding.bindings[part.column] = Binding(cell, part.domain)


def _take_unknown_attributes(cells: Cells) -> list[Fault]:
    """Reports the columns that a flattened record's paths show to be attributes, and that we do not know."""
    faults = []
    for path in [name for name in cells if is_attribute_path(name)]:
        cell = cells.pop(path)
        column = header(path).column
        if column:
            # The row was stored before we knew this attribute.
            cells[column] = cell
        else:
            faults.append(unexpected(path, cell))
    return faults


def _holds_derived_field(binding: TemplateBinding, name: str, text: str) -> bool:
    """Tells whether the column of an added attribute holds the derived field of the product without that attribute."""
    if binding.request:
        source = derived_columns(binding.product, binding.level)[name]
        return isinstance(source, Fixed) and fold(text) == fold(source.value or "")
    return fold(text) not in map(fold, binding.product.added_values(name))


def _read_derived_fields(binding: TemplateBinding, cells: Cells, matcher: Matcher) -> dict[str, Source]:
    """Binds the cells that are sure to be derived fields. Returns the fields that other cells may still be."""
    derivable = dict(derived_columns(binding.product, binding.level))
    for name in list(cells):
        field_name = name.removeprefix(supplied(""))
        is_marked_as_supplied = field_name != name and field_name in COLUMNS
        is_derived = name in DERIVED or is_marked_as_supplied
        if name in derivable and binding.product.added_values(name):
            del derivable[name]
            is_derived = _holds_derived_field(binding, name, matcher.text(cells[name]) or "")
        if is_derived:
            part = derived_field(field_name)
            binding.bindings[part.column] = Binding(cells.pop(name), part.domain)
    return derivable


def _list_implied_values(name: str, parts: Parts) -> tuple[str, ...]:
    """Lists the values of a column that a template states by its nesting."""
    implied = (leaf.value for leaf in leaves(parts) if isinstance(leaf, Implied) and leaf.column == name)
    return tuple(dict.fromkeys(implied))


def _explain_unused_cell(name: str, cell: Cell | str, parts: Parts, matcher: Matcher) -> Fault:
    """Says why a cell found no place. A value that only nesting can state is a wrong value, not a wrong column."""
    implied_values = _list_implied_values(name, parts)
    if implied_values:
        if fold_value(matcher.text(cell) or "") in map(fold, implied_values):
            return Fault("template.conflict", name, detail=name, value=cell)
        return Fault("template.enum", name, value=cell, choices=implied_values)
    alternatives = find_choice(parts, name) if matcher.request else None
    if alternatives:
        return Fault("template.one_of", name, detail=name, value=cell, advice=name_alternatives(alternatives))
    return unexpected(name, cell)


def _attempt(form: Form, parts: Parts, cells: Cells, derivable: dict[str, Source], matcher: Matcher) -> Attempt:
    """Nests the cells as one template has them, and accounts for those that are left over."""
    nested = Nesting(cells, matcher.known).nest(parts)
    match = matcher.object(parts, nested.tree, "/Attributes")
    left_over = {name: cell for name, cell in cells.items() if name not in nested.used}
    for name, cell in left_over.items():
        if name in derivable:
            match.bindings[supplied(name)] = Binding(cell, derived_field(name).domain)
        elif name in TYPE_COLUMNS:
            if name in match.underlier_types:
                match.bindings[name] = Binding(cell, match.underlier_types[name])
        elif name.endswith("characteristic") and not _list_implied_values(name, parts):
            # The template does not ask for it. A business rule holds it against the underliers.
            match.bindings[name] = Binding(cell, CHARACTERISTIC.domain)
        else:
            match.faults.append(_explain_unused_cell(name, cell, parts, matcher))

    wrong_values = [fault for fault in match.faults if fault.rule in _WRONG_VALUE and fault.attribute in left_over]
    if wrong_values:
        # What hangs on a wrong value is no fault of its own.
        match.faults = [min(wrong_values, key=lambda fault: _COLUMN_ORDER.get(fault.attribute, 0))]
    return Attempt(form, match, nested.tree)


def bind_row(flat: Flat, known: dict[int, str]) -> TemplateBinding:
    """Binds the shape of a table's row."""
    cells = dict(flat.cells)
    binding = TemplateBinding(faults=[Fault("row.repeated_field", name, detail=name) for name in flat.repeated])
    if not _read_header(binding, cells, Matcher(known, request=True)):
        return binding
    _read_identity(binding, cells)
    matcher = Matcher(known, binding.request)
    version = cells.pop("template_version", None)
    unknown_attributes = _take_unknown_attributes(cells)
    read_version(binding, None if binding.request else matcher.text(version))
    derivable = _read_derived_fields(binding, cells, matcher)
    if binding.unknown_product:
        return binding

    faults = match_attributes(
        binding, lambda form: _attempt(form, layout(binding.product, form), cells, derivable, matcher)
    )
    if not binding.is_newer:
        # Under a version that we know, a column that we do not know is a passthrough column.
        binding.faults += faults
        return binding
    if not cells and not unknown_attributes:
        # This is how a record that is not understood stands in our own tables.
        faults = [missing("every attribute", key="")]
    binding.faults += map(report_as_new, faults + unknown_attributes)
    return binding
