"""Writes the pages that are made from the catalogue and the rules. Run it with `make docs`."""

from pathlib import Path

import dsb_bulk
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
    yield SUGGESTIONS


PAGES = {"products.md": products, "rules.md": rules}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text("\n".join(page()) + "\n", "utf-8")
