"""The parent product of each ISIN."""

from __future__ import annotations

from typing import NamedTuple

import polars as pl

from ..columnar import conform, find_distinct
from ..derive.fields import derive
from ..derive.parent import parent_attributes, unassigned_reason
from ..reference import Codesets
from .normalization import normalize
from .requests import fit_record_template
from .rows import ROW, to_working_frame


class Parents(NamedTuple):
    #: The distinct parents.
    products: pl.DataFrame
    #: For each ISIN, its `parent_key` or its `unresolved_reason`.
    links: pl.DataFrame


def derive_parents(isins: pl.DataFrame, codesets: Codesets) -> Parents:
    """Where an ISIN rests on a swap, `underlier_upi` and the inherited columns describe that swap's parent."""
    attributes = parent_attributes(isins)
    inherited = isins.select("^inherited_(asset_type|issuer_type|short_name)$")
    first, group = find_distinct(attributes)
    frame = normalize(to_working_frame(attributes[first]), codesets)
    fit = fit_record_template(frame, codesets)
    frame = derive(frame.with_columns(inherited[first]), codesets)
    frame = frame.with_columns(
        fit["template_version"], unresolved_reason="its parent would not be a valid UPI: " + pl.lit(fit["reason"])
    )
    own_reason = isins.select(pl.coalesce("unresolved_reason", unassigned_reason())).to_series()
    reason = pl.coalesce(pl.lit(own_reason), "unresolved_reason")
    links = frame["product_key", "unresolved_reason"][group]
    links = links.select(unresolved_reason=reason, parent_key=pl.when(reason.is_null()).then("product_key"))
    # Attributes that differ may still normalize to one parent.
    used = group.filter(links["parent_key"].is_not_null()).unique().sort()
    first_of_key = find_distinct([frame["product_key"][used]]).first
    return Parents(conform(frame, ROW)[used[first_of_key]], links)
