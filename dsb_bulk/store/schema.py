"""The store's format: making its tables and views."""

from __future__ import annotations

import hashlib

from ..catalog import ISIN_LEVEL, UPI_LEVEL
from ..catalog.columns import COLUMNS, DECIMALS, ENVELOPE, HEADER
from ..catalog.glossary import VIEWS, about
from ..catalog.marks import LOCAL_REASON
from . import columns
from .database import Database, steps

FORMAT = 2
SCHEMAS = {"facts": "dsb_facts", "conclusions": "dsb_conclusions", "journal": "dsb_journal"}
CONCLUSIONS = (
    *("file_order", "isin_versions", "upi_versions", "attribute_sets", "parent_products", "links"),
    *("rekeyed_upis", "fed_back_upis", "successors", "findings", "open_rejections", "requests"),
)
_HISTORY = (
    "record_id, identifier, origin, status, status_reason, last_update_date_time, template_version, short_name, "
    "product_key, run, source, authority, is_current"
)


def shared_columns() -> dict[str, str]:
    """The declarations that several tables have in common."""
    return {name: steps()[name].strip() for name in ("version_columns", "finding_columns", "break_columns")}


def use_schemas(db: Database) -> None:
    """Lets a step name a table without its schema."""
    db.run(f"SET search_path = 'main,{','.join(SCHEMAS.values())}'")


def create_conclusions(db: Database) -> None:
    upi = columns.without_rare((*HEADER, *columns.columns_of(UPI_LEVEL)))
    db.run(
        "create_conclusions",
        upi_columns=columns.declare_columns((*columns.IDENTITY, *upi)),
        isin_columns=columns.declare_columns((*columns.IDENTITY, *columns.PER_ISIN)),
        set_columns=columns.declare_columns(columns.without_rare(columns.SET_COLUMNS)),
        parent_columns=columns.declare_columns(("template_version", *upi)),
        **shared_columns(),
    )


def create_tables(db: Database) -> None:
    db.run("create_facts", **shared_columns())
    db.run("create_journal", **shared_columns())
    create_conclusions(db)


def create_store(db: Database) -> None:
    # Every release looks here for the format, so an older one can say that the store is too new for it.
    db.run(
        "CREATE SCHEMA ledger;\nCREATE TABLE {meta} (key VARCHAR NOT NULL, value VARCHAR NOT NULL)".format_map(
            db.values
        )
    )
    write_meta(db, "format", str(FORMAT))
    create_tables(db)
    refresh_views(db)


def write_meta(db: Database, key: str, value: str) -> None:
    db.run("write_meta", key=key, value=value)


def _view_columns(level: str) -> list[str]:
    envelope = [name for name in ENVELOPE if name != "parent_upi" or level == ISIN_LEVEL]
    return [*envelope, "product_key", *columns.columns_of(level)]


def create_views(db: Database, *, temporary: bool) -> None:
    schemas = {name: "" if temporary else f"{schema}." for name, schema in SCHEMAS.items()}
    status = columns.isin_status(schemas["facts"])
    isin_view = columns.of_isin(_view_columns(ISIN_LEVEL), status)
    for name in DECIMALS:
        isin_view = isin_view.replace(f'v."{name}"', f'v."{name}"::DECIMAL(38, 20)')
    for step in ("create_private_views", "create_views"):
        db.run(
            step,
            temp="TEMP" if temporary else "",
            upi_view=columns.of_upi(_view_columns(UPI_LEVEL)),
            isin_view=isin_view,
            isin_status=status,
            isin_level=ISIN_LEVEL,
            history=_HISTORY,
            finding_names=columns.FINDING_NAMES,
            local_reason=LOCAL_REASON,
            **schemas,
        )


def refresh_views(db: Database, *, force: bool = False) -> None:
    """Makes the views and their comments anew, if their text has changed."""
    texts = (steps()["create_private_views"], steps()["create_views"], columns.isin_status(), VIEWS, COLUMNS)
    wanted = hashlib.sha256(repr(texts).encode()).hexdigest()
    if not force and db.value("read_meta", key="views") == wanted:
        return
    create_views(db, temporary=False)
    comments = []
    for view, purpose in VIEWS.items():
        comments.append((f"VIEW {view}", purpose))
        comments += [(f'COLUMN {view}."{name}"', about(view, name)) for name in db.connection.view(view).columns]
    db.connection.execute(";".join(f"COMMENT ON {what} IS $${text}$$" for what, text in comments))
    write_meta(db, "views", wanted)


def set_conclusions_aside(db: Database) -> None:
    """Starts them again, empty. The old tables stay as `stored_…` until `drop_old_conclusions`."""
    create_conclusions(db)
    for table in CONCLUSIONS:
        db.run(f"ALTER TABLE dsb_conclusions.{table} RENAME TO stored_{table}")
    create_conclusions(db)


def drop_old_conclusions(db: Database) -> None:
    for table in CONCLUSIONS:
        db.run(f"DROP TABLE dsb_conclusions.stored_{table}")
