"""Instances of the DSB's JSON Schema templates, single-fault mutations of them, and an independent validator."""

import copy
import json
import random
from functools import cache
from itertools import count

import jsonschema_rs
from builders import ENTITY, ez, qz, with_check

_numbers = count(1)
_PLAIN_STRINGS = {
    "LastUpdateDateTime": "2024-05-01T10:00:00",
    "StatusReason": "",
    "Parent": "",
    "BaseProduct": "NRGY",
    "OtherBaseProduct": "NRGY",
    "SubProduct": "COAL",
    "OtherSubProduct": "COAL",
    "AdditionalSubProduct": "",
    "OtherAdditionalSubProduct": "",
    "UnderlierCharacteristic": "Single",
    "Category": "Swaps",
    "Group": "Rates",
    "ExpiryDate": "2040-06-15",
    "NearLegExpiryDate": "2039-06-15",
    "EffectiveDate": "2030-01-07",
    "ContractSpecification": "StandardEuropeanCorporate",
}


@cache
def _json(path):
    return json.loads(path.read_bytes())


@cache
def schema(path):
    """With every reference replaced by what it points to."""
    root = _json(path)

    def inline(node):
        if isinstance(node, list):
            return [inline(each) for each in node]
        if not isinstance(node, dict):
            return node
        if "$ref" not in node:
            return {
                key: each if key == "enum" else inline(each)
                for key, each in node.items()
                if key not in ("definitions", "elaboration", "options")
            }
        if not node["$ref"].startswith("#"):
            return {"type": "string", "enum": _json((path.parent / node["$ref"]).resolve())["enum"]}
        target = root
        for step in node["$ref"].split("/")[1:]:
            target = target[step]
        return inline(target)

    return inline(root)


@cache
def validator(path):
    return jsonschema_rs.Draft4Validator(schema(path), validate_formats=False)


def all_paths(shared):
    return sorted(shared.glob("dsb/*/*/*.json"))


def path_for(shared, document):
    """The template that a request or a record says it follows."""
    header = document["Header"]
    name = ".".join(header.values())
    name = f"{name}.V{document['TemplateVersion']}" if "TemplateVersion" in document else f"Request.{name}"
    return shared / "dsb" / ("UPI" if header["Level"] == "UPI" else "ISIN") / header["AssetClass"] / f"{name}.json"


def faults(shared, document):
    return [
        f"{each.instance_path}: {each.message[:150]}"
        for each in validator(path_for(shared, document)).iter_errors(document)
    ]


def _string(node, key, siblings, chance):
    pattern = node.get("pattern", "")
    if key in _PLAIN_STRINGS:
        return _PLAIN_STRINGS[key]
    if key == "UPI" or pattern.startswith("^QZ"):
        return qz(next(_numbers))
    if key == "ISIN" or pattern.startswith(("^EZ", "^[EZ]")):
        return ez(next(_numbers))
    if "{18}" in pattern:
        return chance.choice((ENTITY, "G5GSEF7VJP5I7OUK5573"))
    if pattern or siblings.get("UnderlierIDSource") == "ISIN":
        return with_check(f"US{chance.randrange(10**9):09}")
    return f"11339-ABC{chance.randrange(1000)}"


def _object(node, chance):
    properties = node.get("properties", {})
    keys = {key for key in properties if key in node.get("required", ()) or chance.random() < 0.5} - {
        "CFI",
        "UnderlyingRecord",
    }
    if properties and not keys:
        keys = {chance.choice(list(properties))}
    for _ in range(3):
        keys |= {needed for key in keys for needed in node.get("dependencies", {}).get(key, ())}
    found = {}
    # A source comes before its ID, which depends on it.
    for key in sorted((key for key in properties if key in keys), key=lambda key: not key.endswith("Source")):
        found[key] = _value(properties[key], key, found, chance)
    return found


def _value(node, key, siblings, chance):
    if "oneOf" in node:
        return _value(chance.choice(node["oneOf"]), key, siblings, chance)
    if "enum" in node:
        return chance.choice(node["enum"])
    kind = node.get("type", "object")
    if kind == "array":
        size = chance.choice((1, 1, node.get("maxItems", 2)))
        return [_value(node["items"], key, siblings, chance) for _ in range(size)]
    if kind == "integer":
        return chance.choice((node.get("minimum", 1), node.get("maximum", 9), 3, 5))
    if kind == "number":
        return chance.choice((1, 2.5, 1000.125))
    return _object(node, chance) if kind == "object" else _string(node, key, siblings, chance)


def instances(path, how_many):
    """Valid by the template itself, and seeded by its name."""
    chance, found = random.Random(path.name), []
    version = path.name.split(".")[-2].removeprefix("V")
    for _ in range(how_many * 50):
        document = _value(schema(path), "", {}, chance)
        if "TemplateVersion" in document:
            document["TemplateVersion"] = (
                version
                if validator(path).is_valid(document | {"TemplateVersion": version})
                else int(version)
                if version.isdigit()
                else version
            )
        if validator(path).is_valid(document):
            found.append(document)
        if len(found) == how_many:
            return found
    raise AssertionError(f"no valid instance of {path.name}")


def _places(node, path=()):
    yield path, node
    if isinstance(node, dict | list):
        for key, each in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _places(each, (*path, key))


def _replacements(value):
    if isinstance(value, bool):
        return [not value, "false"]
    if isinstance(value, int | float):
        return [str(value), 0, -1, 1000, -1000, 1.5, 1e11, 1e18, None]
    if isinstance(value, str):
        return [7, value.lower() + "?", "", None, {}, [value, value]]
    if isinstance(value, list):
        return [[], value + value[:1], value[0], [7]]
    return [{}, "text", value | {"Surplus": 1}]


def mutations(document, donors):
    """Each changed in one place. `donors` are instances of the same template, whose keys are tried here too."""

    def changed(path, change):
        mutant = copy.deepcopy(document)
        holder = mutant
        for step in path[:-1]:
            holder = holder[step]
        change(holder, path[-1])
        return mutant

    yield "surplus section", document | {"Surplus": 1}
    offered = {}
    for donor in donors:
        for path, value in _places(donor):
            offered.setdefault(path, value)
    present = dict(_places(document))
    for path, value in present.items():
        if path:
            yield f"without {path}", changed(path, lambda holder, key: holder.pop(key))
            for other in _replacements(value):
                yield (
                    f"{path} = {other!r}",
                    changed(path, lambda holder, key, other=other: holder.__setitem__(key, other)),
                )
    for path, value in offered.items():
        if path not in present and isinstance(present.get(path[:-1]), dict):
            yield f"with {path}", changed(path, lambda holder, key, value=value: holder.__setitem__(key, value))
