"""Writes the pages that are made from the catalogue and the rules. Run it with `make docs`."""

from pathlib import Path

import dsb_bulk
from dsb_bulk import schemas
from dsb_bulk.rules.registry import RULES

MADE = "<!-- Written by generate.py; do not edit. -->"
EFFECTS = {"error": "rejects", "request": "rejects a request", "warning": "warns"}
SUGGESTIONS = """
## Suggestions

A finding has a `suggestion` if the value is a slip for exactly one valid value. It is never applied. A slip is the
wrong case or punctuation, one character added, left out or changed, or two neighbours swapped.

| Typed | Suggestion | Why |
|---|---|---|
| `EUR-EURIBOR-Reuter` | `EUR-EURIBOR-Reuters` | A letter is left out |
| `UDS` | `USD` | Swapped letters count before a changed one, which would give `UZS` |
| `EURIBOR` | None | It is part of several names, and the message lists them |
| `AUS` | None | Several currencies are one letter away, and the message lists them |
| `CNH`, `USD-SOR` | None | `CNH` and `SOR` are real names, so `CNY` and `USD-SOFR` would be something else |
| `UKP`, `WON` | None | A currency's first two letters name its country, so `FKP` and `RON` would be another's |
| `USD-SOFR Average 60D` | None | A number or a tenor is never changed |
| `USD-KIBOR`, `CMBX.NA.A` | None | In rates, indices and prices, a first letter or a short code makes another name |"""
COLUMNS_INTRODUCTION = """
This page lists the columns of each frame that a function returns. An output file has the columns of the frame of its
name. Each frame has a pandera schema in `dsb_bulk.schemas`, so that your own pipeline can check it:

```python
import dsb_bulk

dsb_bulk.sample("sample.records", rows=20)
result = dsb_bulk.check("sample.records")
dsb_bulk.schemas.Accepted.validate(result.accepted)
```

A frame that a command does not make has no columns at all. The frame of `sql` has the columns of your query."""


def row(*cells):
    return "| " + " | ".join(cell.replace("|", r"\|").replace("<", "&lt;") for cell in cells) + " |"


def products():
    yield from (MADE, "# Products", "")
    yield "The columns that make up each product's identity, and the evidence for the names that dsb-bulk derives:"
    yield from ("", "- **real records**: records of the DSB have been seen with these names.")
    yield "- **documents**: the DSB's product definitions give them; no record has been seen."
    yield "- **inferred**: made by analogy with other products. They may differ from the DSB's."
    yield from ("", "A `?` in a CFI code is a letter that depends on the attributes.")
    for (asset_class,), group in dsb_bulk.products().group_by("asset_class", maintain_order=True):
        yield from ("", f"## {asset_class}", "")
        yield row("Product", "CFI", "ISIN short name", "UPI short name", "Full name", "ISIN columns", "UPI columns")
        yield row(*["---"] * 7)
        for each in group.iter_rows(named=True):
            evidence = (each[f"{name}_evidence"] for name in ("isin", "upi", "full_name"))
            columns = (", ".join(each[f"{level}_columns"]) for level in ("isin", "upi"))
            yield row(f"`{each['product']}`", f"`{each['cfi']}`", *evidence, *columns)


def rules():
    yield from (MADE, "# Rules", "")
    yield "A rule that *rejects a request* only warns on a record, which the DSB has accepted already."
    yield "A rule that starts with `template.` is one that the DSB's JSON templates would apply too."
    yield "One that starts with `unchecked.` says that a check could not be made."
    yield from ("Messages are the DSB's where it has one; `…` is filled in for each row.", "")
    yield from (row("Rule", "Effect", "Message", "What to do"), row(*["---"] * 4))
    for rule in RULES.values():
        disagrees = rule.id.startswith("trade.") and rule.severity == "error"
        effect = "makes the trade disagree" if disagrees else EFFECTS[rule.severity]
        yield row(f"`{rule.id}`", effect, rule.message.replace("{}", "…"), rule.remedy)
    yield from SUGGESTIONS.splitlines()


def describe_values(heading, name, column, listed):
    """Yields the table of a column's values, unless an earlier frame has listed them."""
    meanings = (column.metadata or {}).get("meanings")
    if meanings and tuple(meanings) not in listed:
        listed[tuple(meanings)] = heading
        yield from ("", row(f"`{name}`", "Meaning"), row("---", "---"))
        for value, meaning in meanings.items():
            yield row(f"`{value}`", meaning)


def link(heading):
    return f"[{heading}](#{heading.replace(' ', '-')})"


def describe_column(column, listed):
    """Returns a column's description. Values that have a table of their own are not listed in it again."""
    meanings = (column.metadata or {}).get("meanings")
    if not meanings:
        return column.description
    about = column.description.removesuffix(": " + ", ".join(meanings))
    heading = listed.get(tuple(meanings))
    return f"{about}; see {link(heading) if heading else 'below'}"


def columns():
    yield from (MADE, "# Columns", *COLUMNS_INTRODUCTION.splitlines())
    by_name = {name: schema for name, schema in vars(schemas).items() if name in schemas.__all__}
    by_heading = {schema.name: schema for schema in by_name.values()}
    # The frame under which each set of values is listed.
    listed = {}
    for schema_name, schema in by_name.items():
        yield from ("", f"## {schema.name}", "", schema.description, f"Its schema is `{schema_name}`.")
        own = schema.columns
        extended = (schema.metadata or {}).get("extends")
        if extended:
            own = {name: column for name, column in own.items() if name not in by_heading[extended].columns}
            yield f"It has the columns of {link(extended)}, and these:"

        yield from ("", row("Column", "Type", "Holds"), row("---", "---", "---"))
        for name, column in own.items():
            dtype = str(column.dtype.type).partition("(time_unit")[0]
            yield row(f"`{name}`", dtype, describe_column(column, listed))
        for name, column in own.items():
            yield from describe_values(schema.name, name, column, listed)


PAGES = {"columns.md": columns, "products.md": products, "rules.md": rules}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text("\n".join(page()) + "\n", "utf-8")
