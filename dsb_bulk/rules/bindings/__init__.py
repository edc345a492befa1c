"""The plan for one shape: its product and template, the source of each column, and its structural faults."""

from __future__ import annotations

from typing import Any

from ...readers.cells import Flat, Shape, Unreadable
from ..headers import level_named, product_named
from ..template import Fault
from .binding import TemplateBinding
from .documents import bind_document
from .table_rows import bind_row

__all__ = ["Plan", "level_named", "plan_for", "product_named"]

_BINDINGS: dict[Any, TemplateBinding] = {}
_MOST_BINDINGS = 50_000


def bind_template(shape: Shape) -> TemplateBinding:
    if (binding := _BINDINGS.get(shape.key)) is None:
        if isinstance(shape.tree, Unreadable):
            binding = TemplateBinding(faults=[Fault(shape.tree.rule, "", shape.tree.cause)])
        else:
            binding = (bind_row if isinstance(shape.tree, Flat) else bind_document)(shape.tree, shape.known)
        if len(_BINDINGS) >= _MOST_BINDINGS:
            _BINDINGS.clear()
        _BINDINGS[shape.key] = binding
    return binding
