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

col = pl.col
_RULE = "record.not_understood"
#: Rules that a value breaks if the DSB has only widened its template. A wrong check digit is damage in any version.
_NEW_VALUE = [*(rule for rule in RULES if rule.startswith("template.")), "isin.format", "commodity.class"]
_IDENTITY = [*ENVELOPE, "ISIN", "Identifier", "Parents"]
#: What the DSB calls a record holds whether or not we understand it.
_NAMES = ("classification_type", "short_name", "full_name", "underlier_name")


class SetAside(NamedTuple):
    findings: pl.DataFrame
    #: With their header, identity and the DSB's names, and the `unresolved_reason`.
    rows: pl.DataFrame


def _report_new_values(findings: pl.DataFrame, is_newer: pl.Series) -> pl.DataFrame:
    """New keys are found with the shape. New values show only as faults, which a newer version explains."""
    is_new = col("rule").is_in(_NEW_VALUE) & (col("rule") != "template.unexpected")
    new = findings.filter(is_new, pl.lit(is_newer).gather("row_index"), ~col("attribute").is_in(_IDENTITY))
    detail = pl.format("{} has the new value {}", "attribute", col("value").fill_null(""))
    detail = pl.when(rule="commodity.class").then(pl.lit("the commodity class is new")).otherwise(detail)
    return new.select(finding(_RULE, detail, attribute=col("attribute"), value=col("value")))


def _keep_identity(frame: pl.DataFrame, novelties: pl.DataFrame) -> pl.DataFrame:
    before, _, after = RULES[_RULE].message.partition("{}")
    details = col("message").str.strip_prefix(before).str.strip_suffix(after).unique().sort().str.join("; ")
    reasons = novelties.group_by("row_index").agg(unresolved_reason=f"{NOT_UNDERSTOOD}: " + details).sort("row_index")
    return frame[reasons["row_index"]].select(
        *("row", "row_index", "request", *ENVELOPE),
        *(col(supplied(name)).alias(name) for name in _NAMES),
        reasons["unresolved_reason"],
        product_code=product_trait(lambda _, level: PRODUCT_CODES[UNDETERMINED, level], pl.UInt8),
        flat_layout=False,
    )


def set_aside_not_understood(
    frame: pl.DataFrame, findings: pl.DataFrame, batch: Batch, bindings: list[TemplateBinding]
) -> SetAside:
    """Such a record has no finding but what is new in it. Damage to its identity, or in its file, still rejects it."""
    if not any(binding.is_newer or binding.unknown_product for binding in bindings):
        return SetAside(findings, frame[["row_index"]].clear())
    is_newer = pl.Series([binding.is_newer for binding in bindings])[batch.shape_numbers]
    novelties = gather([findings.filter(rule=_RULE), _report_new_values(findings, is_newer)])
    is_concerned = col("row_index").is_in(novelties["row_index"].implode())
    is_damage = col("attribute").is_in(_IDENTITY) | col("rule").is_in([rule.id for rule in reading.RULES])
    damage = findings.filter(is_concerned, "error", is_damage)
    novelties = novelties.join(damage, "row_index", "anti")
    return SetAside(gather([findings.filter(~is_concerned), damage, novelties]), _keep_identity(frame, novelties))
