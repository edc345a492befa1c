"""Translates the number styles of an OpenDocument spreadsheet into Excel's format codes."""

from __future__ import annotations

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

#: Each has a short and a long form, such as `d` and `dd`.
_DATE_PARTS = {
    "day": ("d", "dd"),
    "day-of-week": ("ddd", "dddd"),
    "month": ("m", "mm"),
    "year": ("yy", "yyyy"),
    "hours": ("h", "hh"),
    "minutes": ("m", "mm"),
    "seconds": ("s", "ss"),
}
_NUMBER_STYLES = ("number-style", "currency-style", "percentage-style", "date-style", "time-style")
#: The conditions under which a style hands over to others, where they are those of Excel's sections.
_SECTIONS = (["value()>=0"], ["value()>0", "value()<0"])
_MOST_DIGITS = 30
_MOST_PARENTS = 20


def _name(tag: str) -> str:
    """Returns a tag or an attribute's name without its namespace."""
    return tag.rpartition("}")[2]


def _read_attributes(element: Element) -> dict[str, str]:
    """Returns an element's attributes, by their names without namespaces."""
    return {_name(key): value for key, value in element.items()}


def _count(attributes: dict[str, str], name: str) -> int:
    """Reads an attribute that counts digits."""
    return min(int(attributes.get(name) or 0), _MOST_DIGITS)


def _quote(text: str) -> str:
    """Escapes text so that a format shows it as it is."""
    return "".join(each if each in " -/:" else f"\\{each}" for each in text)


def _write_digits(element: Element) -> str:
    """Writes the format code of a `number` element, such as `#,##0.00`."""
    attributes = _read_attributes(element)
    whole = "0" * _count(attributes, "min-integer-digits")
    is_grouped = attributes.get("grouping") == "true"
    if "decimal-places" not in attributes and len(whole) <= 1 and not is_grouped:
        return "General"
    if is_grouped:
        whole = whole.rjust(4, "#")
        whole = f"{whole[:-3]},{whole[-3:]}"
    digits = list(whole or "#")
    for embedded in element:
        digit_index = len(digits) - 1 - _count(_read_attributes(embedded), "position")
        if digit_index >= 0:
            digits[digit_index] += _quote(embedded.text or "")
    decimal_places = _count(attributes, "decimal-places")
    zeros = _count(attributes, "min-decimal-places") if "min-decimal-places" in attributes else decimal_places
    if not decimal_places:
        return "".join(digits)
    fraction = ("0" * zeros).ljust(decimal_places, "#")
    return "".join(digits) + "." + fraction


def _write_date_part(element: Element) -> str:
    """Writes the format code of one part of a date or a time, such as `dd`."""
    attributes = _read_attributes(element)
    code = _DATE_PARTS[_name(element.tag)][attributes.get("style") == "long"]
    if attributes.get("textual") == "true":
        code += "mm"
    decimal_places = _count(attributes, "decimal-places")
    if decimal_places:
        code += "." + "0" * min(decimal_places, 3)
    return code


def _write_section(style: Element) -> str:
    """Writes the format code of one number style, without the styles that it hands over to."""
    code = ""
    counts_on = _read_attributes(style).get("truncate-on-overflow") == "false"
    for element in style:
        name = _name(element.tag)
        text = element.text or ""
        if name in _DATE_PARTS:
            part = _write_date_part(element)
            letters, point, zeros = part.partition(".")
            code += f"[{letters}]{point}{zeros}" if counts_on else part
            counts_on = False
        elif name == "number":
            code += _write_digits(element)
        elif name == "text" and _name(style.tag) == "percentage-style":
            code += "%".join(map(_quote, text.split("%")))
        elif name in ("text", "currency-symbol"):
            code += _quote(text)
        elif name == "text-properties" and _read_attributes(element).get("color", "").lower() == "#ff0000":
            code = "[Red]" + code
        else:
            code += {"am-pm": "AM/PM", "scientific-number": "0.00E+00", "fraction": "# ??/??"}.get(name, "")
    return code


def _write_code(style: Element, number_styles: dict[str, Element]) -> str:
    """Writes a style's whole format code, with its sections for positive and negative numbers."""
    maps = [_read_attributes(each) for each in style if _name(each.tag) == "map"]
    if not maps:
        return _write_section(style)
    conditions = [each.get("condition", "").replace(" ", "") for each in maps]
    others = [number_styles.get(each.get("apply-style-name", ""), style) for each in maps]
    # Under other conditions no one section is right for every number.
    return ";".join(map(_write_section, [*others, style])) if conditions in _SECTIONS else ""


def read_formats(parts: Iterable[str]) -> dict[str, str]:
    """Returns the format code of each cell style that has one. `parts` is XML, which may break off after its styles."""
    number_styles: dict[str, Element] = {}
    cell_styles: dict[str, dict[str, str]] = {}
    for part in parts:
        parser: ElementTree.XMLPullParser[Element] = ElementTree.XMLPullParser()
        parser.feed(part)
        for *_, element in parser.read_events():
            assert isinstance(element, Element)
            attributes = _read_attributes(element)
            if _name(element.tag) in _NUMBER_STYLES:
                number_styles[attributes.get("name", "")] = element
            elif attributes.get("family") == "table-cell":
                cell_styles[attributes.get("name", "")] = attributes
    formats = {}
    for name, attributes in cell_styles.items():
        for _ in range(_MOST_PARENTS):
            if "data-style-name" not in attributes and "parent-style-name" in attributes:
                attributes = cell_styles.get(attributes["parent-style-name"], {})
        style = number_styles.get(attributes.get("data-style-name", ""))
        code = "" if style is None else _write_code(style, number_styles)
        if code:
            formats[name] = code
    return formats
