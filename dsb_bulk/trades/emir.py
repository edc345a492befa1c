"""Reads EMIR trade reports (auth.030) and trade state reports (auth.107), alone or in an envelope."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from ..errors import InputError
from ..readers.sources import Source
from ..readers.text import read_start
from ..readers.wrong_files import READABLE_XML
from ..readers.xml import Element, RecordTable, local_name, namespace_of, stream_elements

col = pl.col


class _MessageType(NamedTuple):
    name: str
    versions: tuple[str, ...]
    #: The element of one trade.
    report_element: str


#: By the element of the whole message.
_MESSAGE_TYPES = {
    "DerivsTradRpt": _MessageType("auth.030", ("03", "04"), "Rpt"),
    "DerivsTradStatRpt": _MessageType("auth.107", ("01", "02"), "Stat"),
}
_REPORT_ELEMENTS = ("Rpt", "Stat")
#: These should each hold a message. A payload may hold only the header of the next one.
_WRAPPERS = ("Pyld", "Document")
_OTHER_ELEMENTS = (*_MESSAGE_TYPES, *_WRAPPERS, "NbRcrds", "DataSetActn")


@dataclass
class _Message:
    """A message that is being read."""

    element: Element
    type: _MessageType
    #: The file, and which of its messages this is.
    label: str
    stated_count: str | None = None
    says_no_activity: bool = False
    reports_read: int = 0

    def owns(self, element: Element, section: str) -> bool:
        """Tells whether an element lies directly in this section. Supplementary data may hold namesakes."""
        parent = element.getparent()
        return parent is not None and local_name(parent) == section and parent.getparent() is self.element

    def check_count(self) -> None:
        """Refuses a message from which reports may have been lost."""
        stated = self.stated_count
        if stated is not None and not re.fullmatch(rf"\+?0*{self.reports_read}(\.0*)?", stated):
            raise InputError(
                f"{self.label} its header gives the number of reports (NbRcrds) as '{stated[:40]}', "
                f"but it holds {self.reports_read:,}. Ask its sender for the whole file"
            )
        if not self.reports_read and not self.says_no_activity:
            raise InputError(f"{self.label} is empty: it holds no reports, and does not state no activity (NOTX)")


def is_trade_report(source: Source) -> bool:
    """Tells whether the start of an XML file shows an auth.030 or auth.107 message."""
    return bool(re.search(r"xsd:auth\.(030|107)\.|[<:]DerivsTrad(Stat)?Rpt\b", read_start(source)))


def _open_message(file: str, element: Element, number: int) -> _Message:
    """Starts a message, if it is of a version whose paths we know."""
    label = f"{file}:" if number == 1 else f"{file}, message {number}:"
    message_type = _MESSAGE_TYPES[local_name(element)]
    name = message_type.name
    version = re.search(rf"xsd:{re.escape(name)}\.001\.(\d+)", namespace_of(element))
    if not version or version[1] not in message_type.versions:
        stated = f"is {name}.001.{version[1]}" if version else f"has no {name} namespace"
        raise InputError(f"{label} {stated}; only {name}.001.{' and .'.join(message_type.versions)} can be read")
    return _Message(element, message_type, label)


def _refuse_other_content(file: str, wrapper: Element) -> InputError:
    """Names what stands where a message should. To pass over it could drop trades in silence."""
    content = wrapper[-1] if len(wrapper) else wrapper
    name = f"{local_name(content)} {namespace_of(content)}".strip()
    return InputError(f"{file}: line {wrapper.sourceline} holds a message that cannot be read ({name}). {READABLE_XML}")


def _read_message(file_events: Iterator[tuple[str, Element]], message: _Message) -> Iterator[Element]:
    """Yields the reports of one message, and checks their count at its end."""
    for event, element in file_events:
        if event == "start":
            continue
        if element is message.element:
            break
        name = local_name(element)
        if name == "NbRcrds" and message.owns(element, "RptHdr"):
            message.stated_count = (element.text or "").strip()
        elif name == "DataSetActn" and message.owns(element, "TradData"):
            message.says_no_activity = (element.text or "").strip() == "NOTX"
        elif name in _REPORT_ELEMENTS and message.owns(element, "TradData"):
            message.reports_read += 1
            if name != message.type.report_element:
                raise InputError(
                    f"{message.label} report {message.reports_read} is a {name} element, "
                    f"where {message.type.name} has {message.type.report_element}"
                )
            yield element
    message.check_count()


def _stream_reports(source: Source) -> Iterator[Element]:
    """Yields the reports of every message in the file."""
    events = stream_elements(source, _REPORT_ELEMENTS, _OTHER_ELEMENTS)
    message_count = 0
    is_wrapper_read = False
    for event, element in events:
        name = local_name(element)
        if name in _MESSAGE_TYPES:
            message_count += 1
            yield from _read_message(events, _open_message(source.name, element, message_count))
            is_wrapper_read = True
        elif name in _WRAPPERS and event == "start":
            is_wrapper_read = False
        elif name in _WRAPPERS and not is_wrapper_read:
            if [local_name(child) for child in element] != ["AppHdr"]:
                raise _refuse_other_content(source.name, element)
            is_wrapper_read = True
    if not message_count:
        raise InputError(f"{source.name}: holds no auth.030 or auth.107 message. {READABLE_XML}")


def _choose_values(by_path: pl.DataFrame, paths: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """Gives each field the values at the first of its paths that has any."""

    def values_at(path: str) -> pl.Expr:
        values = by_path[path].list.drop_nulls()
        return pl.when(values.list.len() > 0).then(values)

    fields = {name: pl.coalesce(map(values_at, field_paths)) for name, field_paths in paths.items()}
    return by_path.select("row", **fields)


def read_messages(source: Source, paths: Mapping[str, Sequence[str]], rows: int = 20_000) -> Iterator[pl.DataFrame]:
    """Reads one row for each report in a file, whatever its action and its message.

    Args:
        source: The file.
        paths: Each field's paths below `CmonTradData`, as `RecordTable` takes them.
        rows: The most rows in one frame.

    Yields:
        Frames with `row`, which counts on through the file, and a list of text for each field. The list has the values
        at the first of the field's paths that has any, or is null. A day of no activity is one frame without rows.

    Raises:
        InputError: The XML is damaged, a message is of another kind or version, or its `NbRcrds` is wrong.
    """
    table = RecordTable({path: f"CmonTradData/{path}" for field_paths in paths.values() for path in field_paths})
    for row, report in enumerate(_stream_reports(source), start=1):
        if len(table) == rows:
            yield _choose_values(table.take(), paths)
        if local_name(report) == "Rpt":
            # In auth.030 the data lies one level down, in the element of the action.
            table.add(row, *report)
        else:
            table.add(row, report)
    yield _choose_values(table.take(), paths)
