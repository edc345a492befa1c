"""Binds a shape of row to its template: its product, the source of each column, and its structural faults.

Start with `bind_template`. `documents` binds the DSB's JSON, and `table_rows` a table's row. `binding` has what the
two share. Millions of rows have a few hundred shapes, so this is plain Python.
"""

from __future__ import annotations

from collections.abc import Hashable

from ...readers.cells import Flat, Shape, Unreadable
from ..headers import level_named, product_named
from ..template import Fault
from .binding import TemplateBinding
from .documents import bind_document
from .table_rows import bind_row

__all__ = ["TemplateBinding", "bind_template", "level_named", "product_named"]

_BINDINGS: dict[Hashable, TemplateBinding] = {}
_MOST_BINDINGS = 50_000


def _bind(shape: Shape) -> TemplateBinding:
    if isinstance(shape.tree, Unreadable):
        return TemplateBinding(faults=[Fault(shape.tree.rule, attribute="", detail=shape.tree.cause)])
    if isinstance(shape.tree, Flat):
        return bind_row(shape.tree, shape.known)
    return bind_document(shape.tree, shape.known)


def bind_template(shape: Shape) -> TemplateBinding:
    """Returns the binding of a shape. It is worked out once for all batches."""
    binding = _BINDINGS.get(shape.key)
    if binding is None:
        binding = _bind(shape)
        if len(_BINDINGS) >= _MOST_BINDINGS:
            _BINDINGS.clear()
        _BINDINGS[shape.key] = binding
    return binding
