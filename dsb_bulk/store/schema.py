"""The store's format: making its tables."""

from __future__ import annotations

from collections.abc import Collection

from ..catalog import UPI_LEVEL
from ..catalog.columns import HEADER
from . import columns, crosswalk
from .database import Database, steps
from .meta import SCHEMAS, write_meta
from .views import refresh_views

FORMAT = 3
#: The tables that follow from the facts, and can be thrown away.
CONCLUSIONS = (
    "file_order",
    "isin_versions",
    "upi_versions",
    "attribute_sets",
    "parent_products",
    "links",
    "rekeyed_upis",
    "fed_back_upis",
    "successors",
    "findings",
    "open_rejections",
    "requests",
)


def shared_columns() -> dict[str, str]:
    """Returns the declarations that several tables have in common."""
    names = ("version_columns", "finding_columns", "break_columns", "upi_change_columns")
    return {name: steps()[name].strip() for name in names}


def use_schemas(db: Database) -> None:
    """Lets a step name a table without its schema."""
    db.run(f"SET search_path = 'main,{','.join(SCHEMAS.values())}'")


def create_conclusions(db: Database) -> None:
    """Makes those tables of the conclusions that are missing."""
    upi_columns = columns.without_rare((*HEADER, *columns.columns_of(UPI_LEVEL)))
    db.run(
        "create_conclusions",
        upi_columns=columns.declare_columns((*columns.IDENTITY, *upi_columns)),
        isin_columns=columns.declare_columns((*columns.IDENTITY, *columns.PER_ISIN)),
        set_columns=columns.declare_columns(columns.without_rare(columns.SET_COLUMNS)),
        parent_columns=columns.declare_columns(("template_version", *upi_columns)),
        **shared_columns(),
    )


def create_tables(db: Database, answer_columns: Collection[str]) -> None:
    """Makes the tables of the facts, the journal and the conclusions, with these columns in `answer_log`."""
    declarations = [column.declaration for column in crosswalk.STORED if column.name in answer_columns]
    db.run("create_facts", **shared_columns())
    db.run("create_journal", answer_columns=", ".join(declarations), **shared_columns())
    create_conclusions(db)


def create_store(db: Database) -> None:
    """Makes an empty store of today's format in an empty database."""
    db.run("create_meta")
    write_meta(db, "format", str(FORMAT))
    create_tables(db, [column.name for column in crosswalk.STORED])
    refresh_views(db)


def list_answer_columns(db: Database) -> list[str]:
    """Returns the columns that this store's `answer_log` has."""
    return db.frame("stored_answer_columns").columns


def add_missing_answer_columns(db: Database) -> list[str]:
    """Gives the journal each column of the crosswalk that was declared after it was made, and returns their names."""
    present = list_answer_columns(db)
    missing = [column for column in crosswalk.STORED if column.name not in present]
    for column in missing:
        db.run("add_answer_column", declaration=column.declaration)
    return [column.name for column in missing]


def set_conclusions_aside(db: Database) -> None:
    """Starts the conclusions again, empty. The old tables stay as `stored_…` until `drop_old_conclusions`."""
    create_conclusions(db)
    for table in CONCLUSIONS:
        db.run("set_table_aside", table=table)
    create_conclusions(db)


def drop_old_conclusions(db: Database) -> None:
    """Drops the tables that `set_conclusions_aside` kept."""
    for table in CONCLUSIONS:
        db.run("drop_old_table", table=table)
