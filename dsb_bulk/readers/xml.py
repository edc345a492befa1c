"""Reads the records of any XML file with lxml, in bounded memory.

`stream_elements` finds the records, and a `RecordTable` collects their fields. Both go by an element's name alone,
whatever its namespace.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from typing import Literal, NamedTuple, cast

import polars as pl
from lxml import etree

from ..errors import InputError
from .limits import MAX_LINE_BYTES
from .sources import Source
from .text import encoding_of, read_pieces

Element = etree._Element
#: An element has its name and attributes at its start, and its content only at its end.
Event = tuple[Literal["start", "end"], Element]

_PIECE = 1 << 16
_SMALL_FILE = 100_000
_WHOLE_FILE_PARSER = etree.XMLParser(
    encoding="utf-8", remove_blank_text=True, remove_comments=True, remove_pis=True, collect_ids=False
)
_DECLARED_CODE_PAGE = re.compile(rb"""\s*<\?xml[^>]*encoding=["'](iso-8859-1|windows-1252)""", re.IGNORECASE)
#: What follows any declaration and comments: a DTD, or the first element.
_AFTER_PROLOG = re.compile(rb"(?>\s+|<\?.*?\?>|<!--.*?-->)*+(?:(?P<dtd><!DOCTYPE)|<[^!?]|[^<])", re.DOTALL)
#: libxml2's codes for faults in the use of namespaces, which it reports only at the end of the file.
_NAMESPACE_ERRORS = range(200, 300)


def local_name(element: Element) -> str:
    """Returns an element's name without its namespace."""
    return element.tag.rpartition("}")[2]


def namespace_of(element: Element) -> str:
    """Returns an element's namespace, which is empty if it has none."""
    return element.tag.rpartition("}")[0].removeprefix("{")


def _choose_encoding(source: Source) -> str:
    head = source.head(1_000)
    declared = _DECLARED_CODE_PAGE.match(head)
    return declared[1].decode() if declared else encoding_of(head)


def _read_without_dtd(source: Source) -> Iterator[bytes]:
    """Yields the file as UTF-8. A DTD is refused before the parser sees it, so no entity is ever expanded."""
    pieces = read_pieces(source, _PIECE, _choose_encoding(source))
    start = b""
    for piece in pieces:
        start += piece
        after_prolog = _AFTER_PROLOG.match(start)
        if after_prolog and after_prolog["dtd"]:
            raise InputError(f"{source.name}: has a DTD or declares entities, which ISO 20022 and FpML 5 never do")
        if after_prolog:
            break
        if len(start) > MAX_LINE_BYTES:
            raise InputError(f"{source.name}: has a text or comment of over {MAX_LINE_BYTES >> 20} MiB, the limit")
    return chain([start.lstrip()], pieces)


def _parse(source: Source, names: Collection[str] | None) -> Iterator[tuple[int, list[Event]]]:
    """Yields the size of each piece of the file, and its events for elements of these names, or for all."""
    parser = etree.XMLPullParser(
        events=("start", "end"),
        tag=None if names is None else [f"{{*}}{name}" for name in names],
        encoding="utf-8",
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )
    is_at_end = False
    try:
        for piece in _read_without_dtd(source):
            parser.feed(piece)
            yield len(piece), cast(list[Event], list(parser.read_events()))
        is_at_end = True
        parser.close()
    except etree.XMLSyntaxError as error:
        code = error.code  # type: ignore[attr-defined]  # lxml-stubs leave it out.
        is_truncated = is_at_end and code not in _NAMESPACE_ERRORS
        cause = "is truncated" if is_truncated else "is not well-formed XML"
        raise InputError(f"{source.name}: {cause} ({' '.join(error.msg.split())})") from error
    yield 0, cast(list[Event], list(parser.read_events()))


def stream_start(source: Source) -> Iterator[Event]:
    """Yields the start and end of every element in the first megabytes of a file, for reading its header."""
    bytes_read = 0
    for size, events in _parse(source, None):
        yield from events
        bytes_read += size
        if bytes_read > MAX_LINE_BYTES:
            return


def _forget_all_before(element: Element) -> None:
    """Frees every element that ended before this one began."""
    for parent in element.iterancestors():
        del parent[: parent.index(element)]
        element = parent


def stream_elements(source: Source, records: Collection[str], others: Collection[str] = ()) -> Iterator[Event]:
    """Yields the start and end of each record, and of any other elements that the caller names.

    A record is whole at its end, and is freed soon after. So read it before asking for the next event.

    Args:
        source: The file.
        records: The names of a record's element. One within another is part of the outer record.
        others: The names of further elements, such as those of a header or an envelope.

    Raises:
        InputError: The file has a DTD, is not well-formed, is truncated, or has a record over the size limit.
    """
    records_read = 0
    open_record = None
    bytes_held = 0
    for size, events in _parse(source, [*records, *others]):
        last_finished = None
        for event, element in events:
            if element is open_record:
                open_record = None
                records_read += 1
            elif local_name(element) in records:
                if open_record is not None:
                    continue
                open_record = element
            yield event, element
            if event == "end" and open_record is None:
                last_finished = element

        bytes_held += size
        if last_finished is not None:
            _forget_all_before(last_finished)
            bytes_held = 0
        if bytes_held > MAX_LINE_BYTES:
            limit = f"{MAX_LINE_BYTES >> 20} MiB"
            raise InputError(f"{source.name}: record {records_read + 1} is over {limit}, which is the limit")


def _parse_small_file(source: Source) -> Element | None:
    """Parses a small, sound UTF-8 file in one go, which is faster than streaming it. Returns None for any other."""
    data = source.head(_SMALL_FILE)
    is_whole = len(data) < _SMALL_FILE
    if not is_whole or source.encoding or b"<!DOCTYPE" in data or _DECLARED_CODE_PAGE.match(data):
        return None
    try:
        return etree.fromstring(data, _WHOLE_FILE_PARSER)
    except etree.XMLSyntaxError:
        return None


def stream_records(source: Source, records: Collection[str]) -> Iterator[Element]:
    """Yields each whole record, as `stream_elements` finds them. It suits a run over very many small files."""
    root = _parse_small_file(source)
    if root is None:
        yield from (element for event, element in stream_elements(source, records) if event == "end")
        return
    tags = [f"{{*}}{name}" for name in records]
    for element in root.iter(*tags):
        if not any(local_name(ancestor) in records for ancestor in element.iterancestors()):
            yield element


class _Column(NamedTuple):
    """The values of one field so far, each with the row of its record."""

    rows: list[int]
    values: list[str | None]


class _PathNode:
    """One place in a record: the fields that are read there, and the paths that lead further down."""

    def __init__(self, paths: list[tuple[_Column, list[str]]]) -> None:
        #: Each field that ends here, with what it takes: "text()", "name()" or "@attribute".
        self.fields = [(column, steps[0]) for column, steps in paths if len(steps) == 1]
        self.onward = [(column, steps) for column, steps in paths if len(steps) > 1]
        #: By tag. Records repeat their tags, so each step is matched against the paths only once.
        self.children: dict[str, _PathNode] = {}

    def add_child(self, child: Element) -> _PathNode:
        """Works out which paths go through a child of this name."""
        paths = []
        for column, steps in self.onward:
            skips_levels = steps[0] == ""
            if skips_levels:
                paths.append((column, steps))
            next_step, *later_steps = steps[1:] if skips_levels else steps
            if next_step in ("*", local_name(child)):
                paths.append((column, later_steps))
        self.children[child.tag] = _PathNode(paths)
        return self.children[child.tag]


def _split_path(path: str) -> list[str]:
    """Returns a path's steps. `//` becomes an empty step, and the last step says what to take."""
    steps = path.removeprefix("/").split("/")
    says_what_to_take = steps[-1] == "name()" or steps[-1].startswith("@")
    return steps if says_what_to_take else [*steps, "text()"]


def _take_value(element: Element, what: str) -> str | None:
    if what == "text()":
        return " ".join(cast(Iterator[str], element.itertext())) if len(element) else element.text
    if what == "name()":
        return local_name(element)
    return element.get(what.removeprefix("@"))


def _collect(parent: Element, node: _PathNode, row: int) -> None:
    for element in parent:
        child = node.children.get(element.tag) or node.add_child(element)
        for column, what in child.fields:
            column.rows.append(row)
            column.values.append(_take_value(element, what))
        if child.onward and len(element):
            _collect(element, child, row)


class RecordTable:
    """Collects the fields of records, and hands them on as frames.

    Args:
        paths: Each field's path below the record, such as `TxData/TxId/UnqTxIdr`. A step of `*` is any element, and
            `//` skips any number of levels. A last step of `@Ccy` takes that attribute in place of the text, and one
            of `name()` takes the element's name.

    Examples:
        >>> table = RecordTable({"amount": "Leg/Amt", "currency": "//Amt/@Ccy"})
        >>> table.add(1, etree.XML("<Rpt><Leg><Amt Ccy='EUR'>900</Amt><Amt Ccy='EUR'>600</Amt></Leg></Rpt>"))
        >>> table.take().rows()
        [(1, ['900', '600'], ['EUR', 'EUR'])]
    """

    def __init__(self, paths: Mapping[str, str]) -> None:
        self._rows: list[int] = []
        self._columns = {name: _Column([], []) for name in paths}
        self._root = _PathNode([(self._columns[name], _split_path(path)) for name, path in paths.items()])

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, row: int, *elements: Element) -> None:
        """Adds one row, with the values that lie below these elements."""
        self._rows.append(row)
        for element in elements:
            _collect(element, self._root, row)

    def take(self) -> pl.DataFrame:
        """Returns the rows added since the last call: `row`, and for each field the list of its values.

        The values are trimmed, and in the order of the file. An empty element is a null in the list. The list itself
        is null if the record has nothing at that path.
        """
        frame = pl.DataFrame({"row": self._rows}, {"row": pl.Int64})
        self._rows.clear()
        for name, column in self._columns.items():
            values = pl.DataFrame({"row": column.rows, name: column.values}, {"row": pl.Int64, name: pl.String})
            trimmed = pl.col(name).str.replace_all("\u00a0", " ", literal=True).str.strip_chars()
            lists = values.with_columns(trimmed.replace("", None)).group_by("row").agg(name)
            frame = frame.join(lists, "row", how="left", maintain_order="left")
            column.rows.clear()
            column.values.clear()
        return frame
