"""How a template's schema differs from the catalogue's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..reference import Codesets
from .template_schema import UNREAD, Branch, TemplateSchema

Branches = Sequence[Branch]


class Difference(NamedTuple):
    """One thing that a template and the catalogue say differently."""

    #: product, version, attribute, value, default, requirement, type or limit.
    kind: str
    attribute: str = ""
    #: None on the side that lacks it.
    in_folder: str | None = None
    in_catalogue: str | None = None
    #: Our code lists, where the values are kept there.
    code_lists: str = ""


@dataclass(frozen=True)
class Comparison:
    """Compares a template's schema, called `theirs`, with the catalogue's, called `ours`."""

    request: bool
    codesets: Codesets
    #: Outside its attributes we demand next to nothing of a record, so there only new keys and values count.
    names_only: bool = False

    def compare(self, path: str, theirs: TemplateSchema, ours: TemplateSchema) -> Iterator[Difference]:
        """Yields the differences at a path, and beneath it."""
        if ours.type == UNREAD:
            return
        if theirs.type != ours.type:
            yield Difference("type", path, in_folder=theirs.type, in_catalogue=ours.type)
            return
        yield from self._compare_values(path, theirs, ours)
        if not self.names_only:
            yield from _compare_limits(path, theirs, ours)
        if theirs.branches:
            yield from self._compare_objects(path, theirs.branches, ours.branches)

    def _compare_values(self, path: str, theirs: TemplateSchema, ours: TemplateSchema) -> Iterator[Difference]:
        our_values = ours.values
        if theirs.values is not None and ours.code_lists:
            our_values = tuple(self.codesets.codes(ours.code_lists))
        elif theirs.values is not None and our_values is None and ours.also_known and not self.request:
            our_values = ()
        if theirs.values is None or our_values is None:
            is_open = self.names_only and theirs.values is None
            if not is_open and _describe_values(theirs) != _describe_values(ours):
                yield Difference("value", path, in_folder=_describe_values(theirs), in_catalogue=_describe_values(ours))
            return
        for value in theirs.values:
            if value not in our_values and value not in ours.also_known:
                yield Difference("value", path, in_folder=value, code_lists=ours.code_lists)
        # The DSB would refuse such a request. A record that has the value was issued before it went.
        for value in our_values if self.request else ():
            if value not in theirs.values:
                yield Difference("value", path, in_catalogue=value, code_lists=ours.code_lists)

    def _compare_objects(self, path: str, theirs: Branches, ours: Branches) -> Iterator[Difference]:
        """Where the value of one key picks the branch, each branch is held against its own counterpart."""
        switch = _find_switch(ours)
        if switch is None:
            yield from self._compare_keys(path, theirs, ours)
            return
        their_cases = _group_by_value(theirs, switch)
        our_cases = _group_by_value(ours, switch)
        their_values, our_values = (
            TemplateSchema("string", tuple(filter(None, each))) for each in (their_cases, our_cases)
        )
        yield from self._compare_values(f"{path}/{switch}", their_values, our_values)
        for value, branches in their_cases.items():
            if value in our_cases:
                case = f"{path}[{switch}={value}]" if value else path
                yield from self._compare_keys(case, branches, our_cases[value], switch)
            else:
                yield from _find_new_keys(path, branches, ours)

    def _compare_keys(self, path: str, theirs: Branches, ours: Branches, switch: str = "") -> Iterator[Difference]:
        yield from _find_new_keys(path, theirs, ours)
        if not self.names_only:
            yield from _compare_requirements(path, theirs, ours)
        their_keys = _list_schemas(theirs)
        for key, schemas in _list_schemas(ours).items():
            if self.request and key not in their_keys and schemas[0].states_value:
                yield Difference("value", path, in_catalogue=key)
        for branch in theirs:
            for key, schema in branch.keys.items():
                counterpart = _find_counterpart(key, branch, ours)
                if counterpart is None:
                    continue
                # The switch's values have been compared over all branches.
                compared = replace(schema, values=counterpart.values) if key == switch else schema
                yield from self.compare(f"{path}/{key}", compared, counterpart)
                # On a key that must be given, a default only fills in the DSB's web form.
                if self.request and key not in branch.required and schema.default != counterpart.default:
                    yield Difference(
                        "default", f"{path}/{key}", in_folder=schema.default, in_catalogue=counterpart.default
                    )


def _describe_values(schema: TemplateSchema) -> str:
    if schema.code_lists:
        return f"the list of {' and '.join(sorted(schema.code_lists.split()))}"
    return "any value" if schema.values is None else "a list of values"


def _compare_limits(path: str, theirs: TemplateSchema, ours: TemplateSchema) -> Iterator[Difference]:
    for keyword in dict.fromkeys([*theirs.limits, *ours.limits]):
        their_limit = theirs.limits.get(keyword)
        our_limit = ours.limits.get(keyword)
        # An object that must have some key cannot be empty, whether or not that is said.
        is_implied = (
            keyword == "minProperties" and their_limit in (None, "1") and all(each.required for each in theirs.branches)
        )
        if their_limit != our_limit and not is_implied:
            yield Difference(
                "limit",
                path,
                in_folder=their_limit and f"{keyword} {their_limit}",
                in_catalogue=our_limit and f"{keyword} {our_limit}",
            )


def _list_schemas(branches: Branches) -> dict[str, list[TemplateSchema]]:
    """Lists what each key may hold, in any branch."""
    schemas: dict[str, list[TemplateSchema]] = {}
    for branch in branches:
        for key, schema in branch.keys.items():
            if schema not in schemas.setdefault(key, []):
                schemas[key].append(schema)
    return schemas


def _find_counterpart(key: str, theirs: Branch, ours: Branches) -> TemplateSchema | None:
    """Finds our schema of a key, in the branch that is most like theirs."""
    candidates = [each for each in ours if key in each.keys and key in theirs.keys]
    if not candidates:
        return None

    def rank(branch: Branch) -> tuple[bool, int]:
        return branch.keys[key].type != theirs.keys[key].type, len(branch.keys.keys() ^ theirs.keys.keys())

    return min(candidates, key=rank).keys[key]


def _find_switch(branches: Branches) -> str | None:
    """Finds the key whose value picks a branch, as that of `UnderlierIDSource` does."""
    for key, schemas in _list_schemas(branches).items():
        values = [value for each in schemas for value in each.values or ()]
        if len(schemas) > 1 and all(each.values for each in schemas) and len(set(values)) == len(values):
            return key
    return None


def _group_by_value(branches: Branches, switch: str) -> dict[str, list[Branch]]:
    """Groups branches by the value of their switch. Those without it come under the empty value."""
    cases: dict[str, list[Branch]] = {}
    for branch in branches:
        values = branch.keys[switch].values if switch in branch.keys else None
        for value in values or ("",):
            cases.setdefault(value, []).append(branch)
    return cases


def _find_new_keys(path: str, theirs: Branches, ours: Branches) -> Iterator[Difference]:
    """Yields the keys that the template has and the catalogue lacks."""
    for key, schemas in _list_schemas(theirs).items():
        if not any(key in each.keys for each in ours):
            presence = "required" if key in _find_required(theirs) else "optional"
            values = ", ".join(schemas[0].values or ())
            yield Difference(
                "attribute", f"{path}/{key}", in_folder=f"{presence} {schemas[0].type}{values and f': {values}'}"
            )


def _find_required(branches: Branches, beside: str | None = None) -> frozenset[str]:
    """Returns what every branch requires, or every branch that has the key `beside`."""
    required = [each.find_required(beside) for each in branches if beside is None or beside in each.keys]
    return frozenset.intersection(*required) if required else frozenset()


def _compare_requirements(path: str, theirs: Branches, ours: Branches) -> Iterator[Difference]:
    """A template and the catalogue may state one requirement in two ways, so this compares what follows from each."""
    their_keys = _list_schemas(theirs)
    our_keys = _list_schemas(ours)
    common = [key for key in our_keys if key in their_keys]
    their_rules = _describe_requirements(theirs, common)
    our_rules = _describe_requirements(ours, common)
    for key in our_keys:
        if key not in common and key in _find_required(ours):
            yield Difference("requirement", f"{path}/{key}", in_catalogue="required")
        elif their_rules.get(key) != our_rules.get(key):
            yield Difference("requirement", f"{path}/{key}", in_folder=their_rules[key], in_catalogue=our_rules[key])


def _describe_requirements(branches: Branches, keys: list[str]) -> dict[str, str]:
    """Says in words when each key is required."""
    always = _find_required(branches)
    beside = {key: _find_required(branches, key) for key in keys}
    rules = {}
    for key in keys:
        companions = sorted(other for other in keys if other != key and key in beside[other])
        if key in always:
            rules[key] = "required"
        elif companions:
            rules[key] = f"required with {' or '.join(companions)}"
        else:
            rules[key] = "required in a branch" if _is_required_in_some(key, branches) else "optional"
    return rules


def _is_required_in_some(key: str, branches: Branches) -> bool:
    """Tells whether the branches that have the key disagree about it."""
    return len({key in each.required for each in branches if key in each.keys}) > 1
