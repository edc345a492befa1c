"""The plan for one shape: its product and template, the source of each column, and its structural faults."""

from __future__ import annotations

from typing import Any

from ...readers.cells import Flat, Shape, Unreadable
from ..headers import level_named, product_named
from ..template import Fault
from .documents import plan_document
from .plan import Plan
from .table_rows import plan_row

__all__ = ["Plan", "level_named", "plan_for", "product_named"]

_PLANS: dict[Any, Plan] = {}
_MOST_PLANS = 50_000


def plan_for(shape: Shape) -> Plan:
    if (plan := _PLANS.get(shape.key)) is None:
        if isinstance(shape.tree, Unreadable):
            plan = Plan(faults=[Fault(shape.tree.rule, "", shape.tree.cause)])
        else:
            plan = (plan_row if isinstance(shape.tree, Flat) else plan_document)(shape.tree, shape.known)
        if len(_PLANS) >= _MOST_PLANS:
            _PLANS.clear()
        _PLANS[shape.key] = plan
    return plan
