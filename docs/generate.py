"""Writes the pages that are made from the catalogue and the rules. Run it with `make docs`."""

import textwrap
from pathlib import Path

import dsb_bulk
from dsb_bulk import schemas
from dsb_bulk.rules import registry

MADE = "<!-- Written by generate.py; do not edit. -->"
EFFECTS = {"error": "rejects", "request": "rejects a request", "warning": "warns"}
LINE_WIDTH = 120
PRODUCTS_INTRODUCTION = """
Look up a product here to find its columns, and how far to trust the names that dsb-bulk derives for it. The command
line shows the same for any part of a product's name:

```sh
dsb-bulk products NDF
```

Each asset class has a table of its products, and then their columns. In a CFI code, `?` is a letter that depends on the
attributes. The evidence for a name is one of these:

- **real records**: DSB records with such names have been seen.
- **documents**: the DSB's product definitions give the name, but no record has been seen.
- **inferred**: the name is made by analogy with other products. It may differ from the DSB's."""
RULES_INTRODUCTION = """
Each row of `rejected`, `warnings` and `findings` names a `rule`. Look it up here to see what to do. For example, a
request with the currency `UDS` is rejected as `template.enum`, with the [suggestion](#suggestions) `USD`.

- A rule that *rejects a request* only warns on a record, because the DSB has already accepted it.
- A `template.` rule is one that the DSB's JSON templates apply too.
- An `unchecked.` rule says that a check could not be made.
- Messages are the DSB's where it has one. `…` is filled in for each row."""
RULES_BY_HEADING = {
    "Rows and columns": registry.reading.RULES,
    "Requests and records": registry.products.RULES,
    "Storing": registry.store.RULES,
    "Trades": registry.trades.RULES,
}
SUGGESTIONS = """
## Suggestions

A finding has a `suggestion` if the value is a typo for exactly one valid value. The suggestion is never applied.
A typo is wrong case or punctuation, two neighbours swapped, or one character added, left out or changed.

| Typed | Suggestion | Why |
|---|---|---|
| `EUR-EURIBOR-Reuter` | `EUR-EURIBOR-Reuters` | A letter is left out |
| `UDS` | `USD` | Swapped letters are preferred to a changed one, which would give `UZS` |
| `EURIBOR` | None | It is part of several names, and the message lists them |
| `AUS` | None | Several currencies are one letter away, and the message lists them |
| `CNH`, `USD-SOR` | None | `CNH` and `SOR` are real names, so `CNY` and `USD-SOFR` would be something else |
| `UKP`, `WON` | None | A currency's first two letters name its country, so `FKP` and `RON` would be another country's |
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


def wrap(text, indent=""):
    return textwrap.wrap(text, LINE_WIDTH, subsequent_indent=indent)


def describe_product_columns(products):
    """Yields the columns of each product, by level. Products that have the same columns are listed together."""
    for _, alike in products.group_by("isin_columns", "upi_columns", maintain_order=True):
        isin_columns = set(alike["isin_columns"][0])
        upi_columns = set(alike["upi_columns"][0])
        columns_by_level = {
            "ISIN and UPI": isin_columns & upi_columns,
            "ISIN only": isin_columns - upi_columns,
            "UPI only": upi_columns - isin_columns,
        }
        yield from ("", *wrap(", ".join(f"**{name}**" for name in alike["product"])), "")
        for level, names in columns_by_level.items():
            if names:
                yield from wrap(f"- {level}: " + ", ".join(f"`{name}`" for name in sorted(names)), indent="  ")


def products():
    yield from (MADE, "# Products", *PRODUCTS_INTRODUCTION.splitlines())
    for (asset_class,), group in dsb_bulk.products().group_by("asset_class", maintain_order=True):
        yield from ("", f"## {asset_class}", "")
        yield row("Product", "CFI", "ISIN short name", "UPI short name", "Full name")
        yield row(*["---"] * 5)
        for each in group.iter_rows(named=True):
            evidence = (each[f"{name}_evidence"] for name in ("isin", "upi", "full_name"))
            yield row(f"`{each['product']}`", f"`{each['cfi']}`", *evidence)
        yield from ("", f"### Columns of {asset_class}")
        yield from describe_product_columns(group)


def rules():
    yield from (MADE, "# Rules", *RULES_INTRODUCTION.splitlines())
    for heading, area in RULES_BY_HEADING.items():
        yield from ("", f"## {heading}", "", row("Rule", "Effect", "Message", "What to do"), row(*["---"] * 4))
        for rule in area:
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
