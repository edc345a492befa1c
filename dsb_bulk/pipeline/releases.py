"""Records of a later release of the DSB than we know. They are kept as they came, and nothing is guessed of them."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..catalog import PRODUCT_CODES, UNDETERMINED, product_trait
from ..catalog.columns import ENVELOPE, supplied
from ..catalog.marks import NOT_UNDERSTOOD
from ..readers.cells import Batch
from ..rules.bindings import TemplateBinding
from ..rules.registry import RULES, finding, gather, reading
from .findings import is_about

col = pl.col
_RULE = "record.not_understood"
#: Rules that a value breaks if the DSB has only widened its template. A wrong check digit is damage in any version.
_NEW_VALUE = [*(rule for rule in RULES if rule.startswith("template.")), "isin.format", "commodity.class"]
_IDENTITY = [*ENVELOPE, "ISIN", "Identifier", "Parents"]
#: What the DSB calls a record holds whether or not we understand it.
_NAMES = ("classification_type", "short_name", "full_name", "underlier_name")


class SetAside(NamedTuple):
    """What `set_aside_not_understood` returns."""

    #: Those of the whole batch.
    findings: pl.DataFrame
    #: The records that are not understood: their header, identity, the DSB's names, and the `unresolved_reason`.
    rows: pl.DataFrame


def _report_new_values(findings: pl.DataFrame, is_newer: pl.Series) -> pl.DataFrame:
    """Reports the faulty values that a newer template version explains. New keys were found with the row's shape."""
    may_be_new = col("rule").is_in(_NEW_VALUE) & (col("rule") != "template.unexpected")
    new_values = findings.filter(may_be_new, is_about(findings, is_newer), ~col("attribute").is_in(_IDENTITY))
    detail = (
        pl.when(rule="commodity.class")
        .then(pl.lit("the commodity class is new"))
        .otherwise(pl.format("{} has the new value {}", "attribute", col("value").fill_null("")))
    )
    return new_values.select(finding(_RULE, detail, attribute=col("attribute"), value=col("value")))


def _keep_identity(frame: pl.DataFrame, novelties: pl.DataFrame) -> pl.DataFrame:
    """Returns what is certain about the rows that have these findings."""
    before, _, after = RULES[_RULE].message.partition("{}")
    detail = col("message").str.strip_prefix(before).str.strip_suffix(after)
    reason = f"{NOT_UNDERSTOOD}: " + detail.unique().sort().str.join("; ")
    reasons = novelties.group_by("row_index").agg(unresolved_reason=reason).sort("row_index")
    return frame[reasons["row_index"]].select(
        "row",
        "row_index",
        "request",
        *ENVELOPE,
        *(col(supplied(name)).alias(name) for name in _NAMES),
        reasons["unresolved_reason"],
        product_code=product_trait(lambda _, level: PRODUCT_CODES[UNDETERMINED, level], pl.UInt8),
        flat_layout=False,
    )


def set_aside_not_understood(
    frame: pl.DataFrame, findings: pl.DataFrame, batch: Batch, bindings: list[TemplateBinding]
) -> SetAside:
    """Finds the records that are not understood, and replaces their findings by what is new in them.

    Damage to such a record's identity, or in its file, still rejects it.
    """
    if not any(binding.is_newer or binding.unknown_product for binding in bindings):
        return SetAside(findings, frame[["row_index"]].clear())
    is_newer = pl.Series([binding.is_newer for binding in bindings])[batch.shape_numbers]
    novelties = gather([findings.filter(rule=_RULE), _report_new_values(findings, is_newer)])
    row_has_novelty = col("row_index").is_in(novelties["row_index"].implode())

    is_damage = col("attribute").is_in(_IDENTITY) | col("rule").is_in([rule.id for rule in reading.RULES])
    damage = findings.filter(row_has_novelty, "error", is_damage)
    novelties = novelties.join(damage, "row_index", "anti")

    findings = gather([findings.filter(~row_has_novelty), damage, novelties])
    return SetAside(findings, _keep_identity(frame, novelties))
