"""The parent product of each ISIN."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..columnar import conform, find_distinct
from ..derive.fields import derive
from ..derive.parent import parent_attributes, unassigned_reason
from ..normalize import normalize
from ..reference import Codesets
from .requests import fit_record_template
from .rows import ROW, to_working_frame


class Parents(NamedTuple):
    """What `derive_parents` returns."""

    #: The distinct parents.
    products: pl.DataFrame
    #: For each ISIN, its `parent_key` or its `unresolved_reason`.
    links: pl.DataFrame


def derive_parents(isins: pl.DataFrame, codesets: Codesets) -> Parents:
    """Derives the parent product of each ISIN, or the reason why it has none.

    Where an ISIN's underlier is a swap, `underlier_upi` and the inherited columns must describe that swap's parent.
    """
    attributes = parent_attributes(isins)
    inherited = isins.select("^inherited_(asset_type|issuer_type|short_name)$")

    # Many ISINs share few parents, so each is worked out once.
    first_isin, parent_of_isin = find_distinct(attributes)
    parents = normalize(to_working_frame(attributes[first_isin]), codesets)
    fit = fit_record_template(parents, codesets)
    parents = derive(parents.with_columns(inherited[first_isin]), codesets).with_columns(
        template_version=fit["template_version"],
        unresolved_reason="its parent would not be a valid UPI: " + pl.lit(fit["reason"]),
    )

    # A reason that lies in the ISIN itself goes before one that lies in its parent.
    isin_reason = isins.select(pl.coalesce("unresolved_reason", unassigned_reason())).to_series()
    reason = pl.coalesce(pl.lit(isin_reason), "unresolved_reason")
    links = parents["product_key", "unresolved_reason"][parent_of_isin].select(
        unresolved_reason=reason, parent_key=pl.when(reason.is_null()).then("product_key")
    )

    # Attributes that differ may still normalize to one parent.
    linked_parents = parent_of_isin.filter(links["parent_key"].is_not_null()).unique().sort()
    first_of_key = find_distinct([parents["product_key"][linked_parents]]).first
    return Parents(conform(parents, ROW)[linked_parents[first_of_key]], links)
