"""A rule across attributes, as an expression that is true where it is broken, and how such rules are run."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property

import polars as pl

from ..catalog import product_trait, products_in
from ..catalog.columns import COLUMNS
from ..columnar import any_not_null, find_rows, input_columns, non_empty_columns
from .registry import finding, gather

col = pl.col
_IS_REFUSAL = col("error") & (col("rule") != "template.unexpected")
#: A fault that is not about one of our columns is in the nesting, and may have hidden any attribute.
_MAY_HIDE_ANY = ~col("attribute").is_in(list(COLUMNS)).fill_null(False)


@cache
def product_lists(rule: str) -> pl.Expr:
    """Tells whether the row's product lists this rule in its declaration."""
    return product_trait(lambda product, _: rule in product.rules)


@dataclass(frozen=True, eq=False, kw_only=True)
class Check:
    """One way of breaking a rule."""

    #: The rule's id in the registry.
    rule: str
    #: The column that the finding is reported under.
    attribute: str
    #: The check is made only on rows that have a value in one of these columns.
    applies_if_given: tuple[str, ...]
    #: True where the rule is broken. Null means that it holds.
    broken: pl.Expr
    #: What goes in the blank of the rule's message.
    detail: pl.Expr | str = ""
    #: The check is only for products that list the rule in their declaration.
    only_if_listed: bool = False
    #: A cheap condition that leaves few rows for a costly `broken`.
    among: pl.Expr | None = None
    #: A warning that says enough, if the same attribute has it already.
    unless_warned: str = ""

    @cached_property
    def _condition(self) -> pl.Expr:
        return any_not_null(*self.applies_if_given) & self.broken

    @cached_property
    def _finding(self) -> list[pl.Expr]:
        return finding(self.rule, self.detail, attribute=pl.lit(self.attribute), value=col(self.attribute))

    @cached_property
    def _is_explanation(self) -> pl.Expr:
        """Tells whether an earlier finding makes this check's needless, as a value that it reads has been refused."""
        columns_read = [self.attribute, *input_columns([self.broken])]
        is_refused = _IS_REFUSAL & (_MAY_HIDE_ANY | col("attribute").is_in(columns_read))
        is_warned = (col("rule") == self.unless_warned) & (col("attribute") == self.attribute)
        return is_refused | is_warned

    def run(self, frame: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame | None:
        """Returns the findings that `earlier` ones do not explain, or None if no row breaks the rule."""
        among = product_lists(self.rule) if self.only_if_listed else self.among
        rows = find_rows(frame, self._condition, among)
        if rows.is_empty():
            return None
        explained_rows = earlier.filter(self._is_explanation)["row_index"]
        broken = frame[input_columns(self._finding)][rows]
        return broken.filter(~col("row_index").is_in(explained_rows.implode())).select(self._finding)


def run_checks(checks: Iterable[Check], frame: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """Returns the findings of these checks. Those for columns or products that the frame lacks are not run."""
    given_columns = set(non_empty_columns(frame, COLUMNS))
    listed_rules = {rule for product, _ in products_in(frame).values() for rule in product.rules}
    findings = []
    for check in checks:
        if given_columns.isdisjoint(check.applies_if_given):
            continue
        if check.only_if_listed and check.rule not in listed_rules:
            continue
        findings.append(check.run(frame, earlier))
    return gather([each for each in findings if each is not None])
