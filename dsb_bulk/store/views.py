"""Makes the views that users query, and the comments on them."""

from __future__ import annotations

import hashlib

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import COLUMNS, DECIMALS, ENVELOPE
from ..catalog.glossary import VIEWS, about
from ..catalog.marks import LOCAL_REASON
from . import columns, crosswalk
from .database import Database, steps
from .meta import SCHEMAS, read_meta, write_meta
from .runs import RUN_DATE

STEPS = ("create_private_views", "create_views")
#: What the view `history` takes from a version of either level.
_HISTORY = (
    "record_id, identifier, origin, status, status_reason, last_update_date_time, template_version, short_name, "
    "product_key, run, source, authority, is_current"
)


def _list_view_columns(level: str) -> list[str]:
    envelope = [name for name in ENVELOPE if name != "parent_upi" or level == ISIN_LEVEL]
    return [*envelope, "product_key", *columns.columns_of(level)]


def create_views(db: Database, *, temporary: bool) -> None:
    """Makes the views in the store, or for this connection alone."""
    schemas = {name: "" if temporary else f"{schema}." for name, schema in SCHEMAS.items()}
    status = columns.isin_status(schemas["facts"])
    isin_view = columns.of_isin(_list_view_columns(ISIN_LEVEL), status)
    for name in DECIMALS:
        isin_view = isin_view.replace(f'v."{name}"', f'v."{name}"::DECIMAL(38, 20)')
    for step in STEPS:
        db.run(
            step,
            temp="TEMP" if temporary else "",
            upi_view=columns.of_upi(_list_view_columns(UPI_LEVEL)),
            isin_view=isin_view,
            isin_status=status,
            isin_level=ISIN_LEVEL,
            crosswalk=crosswalk.select(crosswalk.IN_VIEWS),
            history=_HISTORY,
            finding_names=columns.FINDING_NAMES,
            run_date=RUN_DATE,
            local_reason=LOCAL_REASON,
            **schemas,
        )


def _describe_column(view: str, name: str) -> str:
    of_crosswalk = {column.name: column.about for column in crosswalk.IN_VIEWS}
    if view.startswith("crosswalk") and name in of_crosswalk:
        return of_crosswalk[name]
    return about(view, name)


def _add_comments(db: Database) -> None:
    comments = {}
    for view, purpose in VIEWS.items():
        comments[f"VIEW {view}"] = purpose
        for name in db.connection.view(view).columns:
            comments[f'COLUMN {view}."{name}"'] = _describe_column(view, name)
    db.connection.execute(";".join(f"COMMENT ON {what} IS $${text}$$" for what, text in comments.items()))


def refresh_views(db: Database, *, force: bool = False) -> None:
    """Makes the views and their comments anew, if their text has changed."""
    texts = ([steps()[step] for step in STEPS], columns.isin_status(), RUN_DATE, VIEWS, COLUMNS, crosswalk.COLUMNS)
    wanted = hashlib.sha256(repr(texts).encode()).hexdigest()
    if force or read_meta(db, "views") != wanted:
        create_views(db, temporary=False)
        _add_comments(db)
        write_meta(db, "views", wanted)
