"""What a plan consists of, and which of a product's templates it follows."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...catalog import ISIN_LEVEL, PRODUCT_CODES, UNDETERMINED, Product
from ...catalog.product import Form, Version
from ...columnar import Template
from ...readers.columns import ShapeSources
from ..headers import is_mistyped_product
from ..template import Binding, Fault, Match


@dataclass
class TemplateBinding:
    product: Product = UNDETERMINED
    level: str = ISIN_LEVEL
    request: bool = True
    bindings: dict[str, Binding] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    #: It uses a spelling that the DSB no longer takes.
    retired: bool = False
    form: Form | None = None
    #: The template version that a record names, if we know it.
    named_version: Version | None = None
    #: The record names a version that is newer than we know.
    is_newer: bool = False
    #: The asset class, instrument type and use case of a record whose product we do not know.
    unknown_product: tuple[str, ...] = ()
    #: The attributes, nested as the DSB's JSON has them.
    attributes: dict[str, Any] = field(default_factory=dict)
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
    attributes: dict[str, Any]


def _severity(match: Match) -> tuple[int, int]:
    return sum(fault.rule != "template.unexpected" for fault in match.faults), len(match.faults)


def name_unknown_product(binding: TemplateBinding, names: Sequence[str | None]) -> bool:
    """Takes a record for one of a new product, unless its names are damaged or mistyped."""
    texts = tuple(name for name in names if name and re.fullmatch(r"\w[^|\x00-\x1f]*", name))
    if len(texts) != 3 or is_mistyped_product(texts):
        return False
    binding.unknown_product, name = texts, ".".join(texts)
    binding.faults.append(Fault("record.not_understood", "product", f"the product {name} is unknown", name))
    return True


def read_version(binding: TemplateBinding, text: str | None) -> None:
    if not text:
        return
    clean = text.strip().upper().removeprefix("V").removesuffix(".0")
    binding.bindings["template_version"] = Binding(clean)
    if (named := Version.parse(text)) and binding.product.last_revision(binding.level, named):
        binding.named_version = named
    else:
        binding.faults.append(Fault("record.version", "template_version", text, text))
        binding.is_newer = bool(re.match("0*[1-9]", clean))


def report_as_new(fault: Fault) -> Fault:
    """Under a newer version, what breaks our template may well follow the DSB's."""
    changes = {"template.unexpected": "is new", "template.required": "is gone"}
    detail = f"{fault.attribute} {changes.get(fault.rule, 'has a new form')}"
    return Fault("record.not_understood", fault.attribute, detail, fault.value)


def match_attributes(binding: TemplateBinding, attempt: Callable[[Form], Attempt]) -> list[Fault]:
    """Binds the attributes by the row's own template version, or else the one that fits best. Returns their faults."""
    attempts, named = [], binding.named_version
    for form in binding.product.forms(binding.level, binding.request, named):
        attempts.append(latest := attempt(form))
        if not latest.match.faults and not latest.match.retired:
            break
    binding.form, match, binding.attributes = min(
        attempts, key=lambda each: (_severity(each.match), each.match.retired)
    )
    if named and match.faults and _severity(match)[0] == 0:
        # An attribute of another version still bears identity, so it is read as well as reported.
        others = (attempt(form).match for form in binding.product.forms(binding.level, False))
        match.bindings = next((other.bindings for other in others if not other.faults), match.bindings)
    binding.bindings |= match.bindings
    binding.retired = match.retired
    return match.faults
