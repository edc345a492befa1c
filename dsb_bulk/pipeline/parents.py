"""The parent product of each ISIN."""

from __future__ import annotations

import numpy as np
import polars as pl

from ..columnar.frames import conform, picked, present, rows_of
from ..columnar.grouping import groups, numbered
from ..derive.fields import derive
from ..derive.parent import parent_attributes, unassigned
from ..reference import Codesets
from .normalization import normalize
from .requests import fit_record_template
from .rows import ROW, to_working_frame


def derive_parents(isins: pl.DataFrame, codesets: Codesets) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The distinct parents of these ISINs, and for each ISIN its `parent_key` or its `unresolved_reason`.

    Where an ISIN rests on a swap, `underlier_upi` and the inherited columns describe that swap's parent.
    """
    attributes = parent_attributes(isins)
    inherited = isins.select("^inherited_(asset_type|issuer_type|short_name)$")
    first, group = groups(attributes)
    frame = normalize(to_working_frame(rows_of(attributes, first)), codesets)
    fit = fit_record_template(frame, codesets)
    frame = derive(frame.with_columns(inherited[first]), codesets)
    frame = frame.with_columns(
        fit["template_version"], unresolved_reason="its parent would not be a valid UPI: " + pl.lit(fit["reason"])
    )
    links = frame["product_key", "unresolved_reason"][group].with_columns(
        stated=isins.select(pl.coalesce("unresolved_reason", unassigned())).to_series()
    )
    links = links.select(
        unresolved_reason=pl.coalesce("stated", "unresolved_reason"),
        parent_key=pl.when(pl.coalesce("stated", "unresolved_reason").is_null()).then("product_key"),
    )
    used = np.unique(group[present(links["parent_key"])])
    first_of_key, _ = numbered(picked(frame["product_key"], used))
    return rows_of(conform(frame, ROW), used[first_of_key]), links
