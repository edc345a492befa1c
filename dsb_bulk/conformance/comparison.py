"""Holds one template against the catalogue, and says where each difference is mended."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ..catalog import BY_NAME, LEVELS, PRODUCTS, Product
from ..catalog.columns import COLUMNS
from ..catalog.product import Version
from ..reference import Codesets
from .catalogue import list_later_attributes, schema_of_attributes, schema_of_envelope
from .departures import DEPARTURES, list_underived_keys
from .differences import Comparison, Difference
from .folder import Template
from .json_schema import read_template

_COLUMN_KEYS = {column.key for column in COLUMNS.values()}
_ENVELOPE_FILE = "dsb_bulk/rules/envelope.py"


def compare_template(template: Template, codesets: Codesets) -> list[Difference]:
    """Lists the differences that are not there on purpose."""
    return [
        difference
        for difference in dict.fromkeys(find_differences(template, codesets))
        if not any(departure.covers(template.path.stem, difference) for departure in DEPARTURES)
    ]


def find_differences(template: Template, codesets: Codesets) -> Iterator[Difference]:
    """Yields every difference between a template and the catalogue."""
    theirs = read_template(template.path)
    product = BY_NAME.get(template.product)
    if product is None:
        yield Difference("product", in_folder=template.product)
        return
    if template.level not in LEVELS:
        yield Difference("value", "Header/Level", in_folder=template.level)
        return
    request = template.version is None
    form = product.forms(template.level, request)[0]
    version = Version.parse(template.version or "")
    if version:
        if version > form.version:
            yield Difference("version", in_folder=template.version, in_catalogue=product.newest(template.level))
        else:
            form = product.forms(template.level, request, version)[0]
    underived = list_underived_keys(template.path.stem) | list_later_attributes(product, template.level, form)
    envelope = schema_of_envelope(product, template.level, request=request, underived=underived)
    for difference in Comparison(request, codesets, names_only=True).compare("", theirs, envelope):
        yield difference._replace(attribute=difference.attribute.removeprefix("/"))
    attributes = theirs.branches[0].keys["Attributes"]
    yield from Comparison(request, codesets).compare("Attributes", attributes, schema_of_attributes(product, form))


def find_files_to_edit(template: Template, difference: Difference) -> list[str]:
    """Lists the files of dsb-bulk's repository in which a difference is mended."""
    if difference.code_lists:
        return [f"codesets/{name}.csv" for name in difference.code_lists.split()]
    if difference.kind == "product":
        asset_class = template.product.partition(".")[0]
        homes = Counter(_find_home(each) for each in PRODUCTS if each.asset_class == asset_class)
        return [homes.most_common(1)[0][0] if homes else "dsb_bulk/catalog/__init__.py"]
    section, _, rest = difference.attribute.partition("/")
    if difference.kind != "version" and section not in ("Attributes", "Derived"):
        return [_ENVELOPE_FILE]
    files = [_find_home(BY_NAME[template.product])]
    if difference.kind == "attribute" and rest.rpartition("/")[2] not in _COLUMN_KEYS:
        files.append("dsb_bulk/catalog/columns.py")
    return files


def _find_home(product: Product) -> str:
    """Returns the file that declares a product."""
    return f"{product.attributes.__module__.replace('.', '/')}.py"
