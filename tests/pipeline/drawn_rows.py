"""Rows drawn by chance from the catalogue's templates, each both as the DSB's JSON and as the cells of a table."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache

from builders import ENTITY, ISIN, ez, qz, record, request, with_check

from dsb_bulk.catalog.layout import Field, Group, Implied, OneOf, Switch
from dsb_bulk.catalog.product import layout
from dsb_bulk.reference import Codesets


@dataclass
class Row:
    product: str
    document: dict = field(default_factory=dict)
    cells: dict = field(default_factory=dict)


def _is_current(part):
    """Identifiers such as RIC need a table of the user's, and retired spellings have their own tests."""
    needs_table = isinstance(part, Field) and part.domain.kind == "alternative"
    return not needs_table and not getattr(part, "retired", False)


def _alternatives(part):
    return [parts for parts in part.alternatives if all(map(_is_current, parts))]


def optional_columns(parts, may_be_absent=False):
    """The columns of these parts that a row can do without, because they are optional or one of several choices."""
    for part in filter(_is_current, parts):
        if isinstance(part, OneOf):
            for alternative in _alternatives(part):
                yield from optional_columns(alternative, may_be_absent or len(part.alternatives) > 1)
        elif isinstance(part, Group):
            yield from optional_columns(part.parts, may_be_absent or not part.required)
        elif isinstance(part, Field) and (may_be_absent or not part.required):
            yield part.column


@cache
def _codes(lists):
    return Codesets().codes(lists)


def _draw_value(column, domain, chance):
    if domain.kind == "flag":
        return chance.choice(domain.choices or ("true", "false")) == "true"
    if domain.choices:
        return chance.choice(domain.choices)
    if domain.kind == "code":
        return chance.choice(_codes(domain.source))
    if domain.kind == "integer":
        return chance.choice([1, 3, 7, 12, 24]) if domain.high else 0
    if domain.kind == "decimal":
        return chance.choice([1, 2.5, 1000.25])
    if domain.kind == "date":
        year = 2040 if column == "expiry_date" else 2030
        return (date(year, 1, 1) + timedelta(chance.randrange(700))).isoformat()
    number = chance.randrange(10**8, 10**9)
    if domain.kind == "isin":
        return ez(number) if domain.pattern.startswith(("EZ", "[EZ]")) else with_check(f"US{number}")
    if domain.kind == "upi":
        return qz(number)
    return ENTITY if domain.kind == "lei" else f"11339-ABC{number % 100}"


def _fill(parts, cells, chance, share):
    """Returns the JSON object for these parts, with a `share` of the optional ones. Its values go into `cells`."""
    tree = {}
    for part in filter(_is_current, parts):
        if isinstance(part, OneOf):
            tree |= _fill(chance.choice(_alternatives(part)), cells, chance, share)
        elif isinstance(part, Implied):
            cells[part.column] = part.value
        elif isinstance(part, Switch):
            tree[part.key] = part.values[0]
            if part.column or part.key == "StrikePrice":
                cells[part.column or "strike_price"] = part.values[0]
        elif not part.required and chance.random() > share:
            continue
        elif isinstance(part, Group):
            tree[part.key] = _fill(part.parts, cells, chance, share)
        elif part.domain.many:
            members = [_draw_value(part.column, part.domain, chance) for _ in range(chance.choice([1, 2]))]
            tree[part.key] = members
            cells[part.column] = "|".join(members)
        else:
            tree[part.key] = cells[part.column] = _draw_value(part.column, part.domain, chance)
    return tree


def newest_layout(product, level, is_request):
    return layout(product, product.forms(level, is_request)[0])


def draw_row(product, level, is_request, chance):
    """A row that follows the newest template. It may still break a rule across attributes."""
    cells = {"product": product.name, "level": level}
    attributes = _fill(newest_layout(product, level, is_request), cells, chance, chance.choice([0.2, 0.5, 0.9]))
    if is_request:
        return Row(product.name, request(product.name, level, attributes), cells)
    identifier = (ez if level == ISIN else qz)(chance.randrange(10**8))
    version = product.newest(level)
    cells |= {"identifier": identifier, "status": "New", "last_update_date_time": "2024-01-01T00:00:00"}
    cells["template_version"] = version
    return Row(product.name, record(product.name, identifier, attributes, version=version), cells)
