"""What a binding consists of, and which of a product's templates it follows."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...catalog import ISIN_LEVEL, PRODUCT_CODES, UNDETERMINED, Product
from ...catalog.product import Form, Version
from ...columnar import Template
from ...readers.columns import ShapeSources
from ..headers import is_mistyped_product
from ..template import Binding, Fault, Match, Node


@dataclass
class TemplateBinding:
    """How the rows of one shape are read."""

    product: Product = UNDETERMINED
    level: str = ISIN_LEVEL
    request: bool = True
    #: By column.
    bindings: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: It uses a spelling that the DSB no longer takes.
    retired: bool = False
    #: The template that the shape follows.
    form: Form | None = None
    #: The template version that a record names, if we know it.
    named_version: Version | None = None
    #: The record names a version that is newer than we know.
    is_newer: bool = False
    #: The asset class, instrument type and use case of a record whose product we do not know.
    unknown_product: tuple[str, ...] = ()
    #: The attributes, nested as the DSB's JSON has them.
    attributes: dict[str, Node] = field(default_factory=dict)
    #: `bindings` as the reader takes them, once a batch has needed them.
    sources: ShapeSources | None = None
    #: The shape as JSON text, once it has been written.
    pieces: Template | None = None

    @property
    def product_code(self) -> int:
        return PRODUCT_CODES[self.product, self.level]

    @property
    def version(self) -> str | None:
        """The last revision of the template version that the shape follows."""
        return self.form and self.product.last_revision(self.level, self.form.version)


class Attempt(NamedTuple):
    """How the attributes fit one template."""

    form: Form
    match: Match
    attributes: dict[str, Node]


def _count_serious_faults(match: Match) -> int:
    return sum(fault.rule != "template.unexpected" for fault in match.faults)


def _rank(attempt: Attempt) -> tuple[int, int, bool]:
    """Ranks attempts from the best fit to the worst."""
    match = attempt.match
    return _count_serious_faults(match), len(match.faults), match.retired


def name_unknown_product(binding: TemplateBinding, names: Sequence[str | None]) -> bool:
    """Takes a record for one of a new product, unless its names are damaged or mistyped. Returns whether it did."""
    texts = tuple(name for name in names if name and re.fullmatch(r"\w[^|\x00-\x1f]*", name))
    if len(texts) != 3 or is_mistyped_product(texts):
        return False
    binding.unknown_product = texts
    name = ".".join(texts)
    fault = Fault("record.not_understood", "product", detail=f"the product {name} is unknown", value=name)
    binding.faults.append(fault)
    return True


def read_version(binding: TemplateBinding, text: str | None) -> None:
    """Notes the template version that a record names, and reports one that we do not know."""
    if not text:
        return
    clean = text.strip().upper().removeprefix("V").removesuffix(".0")
    binding.bindings["template_version"] = Binding(clean)
    version = Version.parse(text)
    if version and binding.product.last_revision(binding.level, version):
        binding.named_version = version
    else:
        binding.faults.append(Fault("record.version", "template_version", detail=text, value=text))
        # Anything but a positive number is damage, and no later version.
        binding.is_newer = bool(re.match("0*[1-9]", clean))


def report_as_new(fault: Fault) -> Fault:
    """Rewords a fault of a record whose version is newer than we know. It may well follow the DSB's template."""
    changes = {"template.unexpected": "is new", "template.required": "is gone"}
    detail = f"{fault.attribute} {changes.get(fault.rule, 'has a new form')}"
    return Fault("record.not_understood", fault.attribute, detail=detail, value=fault.value)


def match_attributes(binding: TemplateBinding, attempt: Callable[[Form], Attempt]) -> list[Fault]:
    """Binds the attributes by the row's own template version, or else the one that fits best. Returns their faults."""
    attempts = []
    for form in binding.product.forms(binding.level, binding.request, binding.named_version):
        latest = attempt(form)
        attempts.append(latest)
        if not latest.match.faults and not latest.match.retired:
            break
    best = min(attempts, key=_rank)
    match = best.match

    has_only_extra_keys = match.faults and not _count_serious_faults(match)
    if binding.named_version and has_only_extra_keys:
        # An attribute of another version still bears identity, so it is read as well as reported.
        others = (attempt(form).match for form in binding.product.forms(binding.level, request=False))
        match.bindings = next((other.bindings for other in others if not other.faults), match.bindings)

    binding.form = best.form
    binding.attributes = best.attributes
    binding.bindings |= match.bindings
    binding.retired = match.retired
    return match.faults
