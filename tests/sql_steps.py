"""Works out which tables and views each SQL step reads and makes. Run this file to write that into the steps.

A step makes what it creates, changes or drops. It reads what it selects from, unless it has created that itself.
"""

import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "dsb_bulk"
FILES = sorted(PACKAGE.rglob("*.sql"))

_STEP = re.compile(r"(?ms)^-- name: (\w+)\n(?:-- reads:[^\n]*\n)?(?:-- makes:[^\n]*\n)?(.*?)(?=^-- name: |\Z)")
_COMMENT_OR_TEXT = re.compile(r"--[^\n]*|'[^']*'")
#: Schemas are left out of a name. `{old}`, which is that of format 1, stays.
_SCHEMA = re.compile(r"\{(facts|conclusions|journal)\}|\b(dsb_\w+|temp)\.")
#: A name may be a placeholder in whole or in part. One that a bracket follows is a function.
_NAME = r"((?:\{\w+\}\.?|\w)+)"
_CREATED = re.compile(
    rf"\bCREATE (?:OR REPLACE )?(?:TEMP |\{{temp\}} )?(?:TABLE|VIEW|MACRO) (?:IF NOT EXISTS )?{_NAME}"
)
_CHANGED = re.compile(
    rf"\b(?:INSERT INTO|UPDATE|DELETE FROM|ALTER TABLE|DROP TABLE|DROP VIEW)\s+(?:IF EXISTS )?{_NAME}"
)
_SELECTED = re.compile(rf"(?<!DISTINCT )(?<!DELETE )\b(?:FROM|JOIN)\s+{_NAME}(?![\w(])")
_COMMON_TABLE = re.compile(r"(\w+)(?:\([\w, ]+\))? AS (?:NOT )?(?:MATERIALIZED )?\(")


def _list(names):
    return ", ".join(sorted(names)) or "nothing"


def describe(sql):
    """Returns the two lines that a step with this text starts with."""
    code = _SCHEMA.sub("", _COMMENT_OR_TEXT.sub("", sql))
    created = set(_CREATED.findall(code))
    made = created | set(_CHANGED.findall(code))
    read = set()
    for statement in code.split(";"):
        read |= set(_SELECTED.findall(statement)) - set(_COMMON_TABLE.findall(statement))
    return f"-- reads: {_list(read - created)}\n-- makes: {_list(made)}\n"


def with_headers(text):
    """Returns the text of a file with the right two lines under the name of each step."""
    return _STEP.sub(lambda step: f"-- name: {step[1]}\n{describe(step[2])}{step[2]}", text)


if __name__ == "__main__":
    for path in FILES:
        path.write_text(with_headers(path.read_text("utf-8")), "utf-8")
