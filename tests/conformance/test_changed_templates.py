"""A real template that is changed in one place gives that difference, and no other."""

import json
import random
import re
from typing import NamedTuple

import pytest
from dsb_templates import all_paths

import dsb_bulk

#: Kept with a record and not read.
UNREAD = ("CFI", "UnderlyingRecord", "UnderlyingInstrumentIndexISIN", "TemplateVersion")


class Spot(NamedTuple):
    """A node of a schema, the keys that lead to it, and the object that holds it."""

    keys: tuple[str, ...]
    node: dict
    holder: dict

    @property
    def key(self):
        return self.keys[-1]

    @property
    def is_attribute(self):
        return self.keys[:1] == ("Attributes",) and self.holder.get("properties", {}).get(self.key) is self.node

    @property
    def is_required(self):
        return self.key in self.holder.get("required", ())

    @property
    def is_independent(self):
        """Requiring such a key, or ceasing to, does not change what is required of others."""
        return self.is_attribute and len(self.keys) > 1 and self.key not in json.dumps(self.holder.get("dependencies"))


class Change(NamedTuple):
    kind: str
    key: str
    #: Stands in the report, on the folder's side or the catalogue's.
    text: str


def inline(node, root):
    if isinstance(node, list):
        return [inline(each, root) for each in node]
    if not isinstance(node, dict):
        return node
    if node.get("$ref", "").startswith("#"):
        return inline(root["definitions"][node["$ref"].rpartition("/")[2]], root)
    return {key: inline(each, root) for key, each in node.items() if key not in ("definitions", "elaboration")}


def list_spots(node, keys=(), holder=None):
    yield Spot(keys, node, holder or {})
    for key, inner in node.get("properties", {}).items():
        if key not in UNREAD:
            yield from list_spots(inner, (*keys, key), node)
    for inner in (*node.get("oneOf", ()), *([node["items"]] if "items" in node else ())):
        yield from list_spots(inner, keys, holder)


def add_attribute(spot, request):
    if spot.node.get("type") == "object" and "oneOf" not in spot.node:
        spot.node.setdefault("properties", {})["Novelty"] = {"type": "string", "enum": ["Bold"]}
        return Change("attribute", "Novelty", "optional string: Bold")


def add_required_group(spot, request):
    if spot.node.get("type") == "object" and spot.node.get("required"):
        spot.node["properties"]["Novelty"] = {"type": "object", "properties": {"Inner": {"type": "string"}}}
        spot.node["required"].append("Novelty")
        return Change("attribute", "Novelty", "object")


def add_value(spot, request):
    if spot.node.get("type") == "string" and "enum" in spot.node:
        spot.node["enum"].append("Novel")
        return Change("value", spot.key, "Novel")


def remove_value(spot, request):
    values = spot.node.get("enum", ())
    if request and spot.node.get("type") == "string" and len(values) > 1:
        return Change("value", spot.key, values.pop())


def change_default(spot, request):
    if request and spot.is_attribute and not spot.is_required and spot.node.get("type") != "object":
        spot.node["default"] = "7"
        return Change("default", spot.key, "7")


def remove_default(spot, request):
    if request and spot.key in ("DeliveryType", "PriceMultiplier") and not spot.is_required:
        return Change("default", spot.key, str(spot.node.pop("default")))


def require(spot, request):
    if spot.is_independent and not spot.is_required and len(spot.holder["properties"]) > 1:
        spot.holder.setdefault("required", []).append(spot.key)
        return Change("requirement", spot.key, "required")


def make_optional(spot, request):
    # The catalogue already lets records do without some of these.
    is_waived = not request and re.search("SubProduct|Seniority|^Option", spot.key)
    if spot.is_independent and spot.is_required and len(spot.keys) == 2 and not is_waived:
        spot.holder["required"].remove(spot.key)
        spot.node.pop("default", None)
        return Change("requirement", spot.key, "required")


def change_range(spot, request):
    if spot.keys[:1] == ("Attributes",) and spot.node.get("maximum") == 999:
        spot.node["maximum"] = 9999
        return Change("limit", spot.key, "maximum 9999")


def change_pattern(spot, request):
    if spot.keys[:1] == ("Attributes",) and spot.node.get("type") == "string":
        spot.node["pattern"] = "^X+$"
        return Change("limit", spot.key, "pattern ^X+$")


def change_code_list(spot, request):
    if spot.keys[:1] == ("Attributes",) and "Currency" in spot.node.get("$ref", ""):
        spot.node["$ref"] = "../../codesets/Tokens.json"
        return Change("value", spot.key, "Tokens")


def change_type(spot, request):
    if spot.is_attribute and spot.key == "PriceMultiplier":
        spot.node["type"] = "string"
        return Change("type", spot.key, "string")


MUTATIONS = (
    *(add_attribute, add_required_group, add_value, remove_value, change_default, remove_default),
    *(require, make_optional, change_range, change_pattern, change_code_list, change_type),
)


def mutate(schema, request, chance):
    spots = list(list_spots(schema))
    chance.shuffle(spots)
    for mutation in chance.sample(MUTATIONS, len(MUTATIONS)):
        for spot in spots:
            if spot.keys and (change := mutation(spot, request)):
                return change


def write_release(shared, folder, change):
    """Gives what `change` returns for each template."""
    (folder / "codesets").symlink_to(shared / "dsb/codesets")
    changes = {}
    for path in all_paths(shared):
        schema = json.loads(path.read_bytes())
        schema = inline(schema, schema)
        changes[path.stem] = change(schema, path.name.startswith("Request"))
        copy = folder / path.relative_to(shared / "dsb")
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(json.dumps(schema))
    return changes


@pytest.mark.parametrize("seed", range(2))
def test_exactly_the_change_is_named(shared, tmp_path, seed):
    chance = random.Random(seed)
    changes = write_release(shared, tmp_path, lambda schema, request: mutate(schema, request, chance))
    found = dsb_bulk.templates(tmp_path).partition_by("template", as_dict=True)
    wrong = []
    for name, change in changes.items():
        rows = found[name,]["kind", "attribute", "in_folder", "in_catalogue"].rows() if (name,) in found else []
        named = {
            (kind, re.sub(r"\[.*?\]", "", path).rpartition("/")[2], change.text in f"{theirs} {ours}")
            for kind, path, theirs, ours in rows
        }
        if named != {(change.kind, change.key, True)}:
            wrong.append((name, change, rows))
    assert {change.kind for change in changes.values()} == {
        "attribute",
        "value",
        "default",
        "requirement",
        "limit",
        "type",
    }
    assert wrong == []


def test_what_changes_no_verdict_or_leaves_us_knowing_more_is_not_named(shared, tmp_path):
    chance = random.Random(1)

    def reword(schema, request):
        for spot in list(list_spots(schema)):
            spot.node["description"] = "Reworded"
            for keyword in ("enum", "required", "oneOf"):
                chance.shuffle(spot.node.get(keyword, []))
            if not request and spot.node.get("type") == "string" and spot.keys[-1] == "DeliveryType":
                del spot.node.get("enum", [])[1:]
            if spot.keys == ("Attributes", "PlaceofSettlement") and not spot.is_required:
                del spot.holder["properties"][spot.key]

    write_release(shared, tmp_path, reword)
    assert dsb_bulk.templates(tmp_path).rows() == []
