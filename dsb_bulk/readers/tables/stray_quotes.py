"""Tells a quoted cell with line breaks from two stray quotes that have whole rows between them.

Both are well-formed CSV. So the text within the quotes is cut at the separator, and the pieces are compared with the
cells of the columns in which they would stand. In doubt they are rows: a row that is cut is reported, and one that is
swallowed would not be.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .cell_kinds import CellKind, find_cell_kind

#: The index of a column, and the text that would stand in it.
Piece = tuple[int, str]


class KnownColumns:
    """What the columns hold in some rows of a file."""

    def __init__(self, rows: Iterable[Sequence[str]] = ()) -> None:
        self.values: set[tuple[int, str]] = set()
        self.kinds: dict[int, set[CellKind]] = {}
        for row in rows:
            for column_index, cell in enumerate(row):
                kind = find_cell_kind(cell)
                if kind != "empty" and "\n" not in cell:
                    self.values.add((column_index, cell.strip().casefold()))
                    self.kinds.setdefault(column_index, set()).add(kind)


def _fit_their_columns(pieces: Iterable[Piece], record: Sequence[str], first_rows: KnownColumns) -> bool:
    """Tells whether at least as many of the pieces are like the cells of their columns as are unlike them."""
    known = (KnownColumns([record]), first_rows)
    has_identifiers = any("identifier" in kinds for each in known for kinds in each.kinds.values())
    is_padded = any(cell.startswith(" ") for cell in record if "\n" not in cell)
    like = 0
    unlike = 0
    for column_index, text in pieces:
        kind = find_cell_kind(text)
        usual_kinds = {usual for each in known for usual in each.kinds.get(column_index, ())}
        if kind == "empty":
            continue
        if kind == "identifier" and (kind in usual_kinds or not has_identifiers):
            return True
        if any((column_index, text.strip().casefold()) in each.values for each in known):
            like += 1
        elif text.startswith(" ") and not is_padded:
            # Prose has a space after each comma.
            unlike += 1
        elif usual_kinds and kind not in usual_kinds:
            unlike += 1
        elif usual_kinds and kind != "words":
            like += 1
    return like >= unlike


def _list_possible_rows(cell: str, column_index: int, separator: str, width: int) -> list[list[Piece]]:
    """Lists the ways in which the lines of the cell in this column have enough pieces to be rows."""
    first, *inner, last = (line.split(separator) for line in cell.split("\n"))
    cells_after = width - column_index - 1

    def pieces_before(line: list[str]) -> list[Piece]:
        return list(enumerate(line[:column_index]))

    def pieces_after(line: list[str]) -> list[Piece]:
        return list(enumerate(line[len(line) - cells_after :], column_index + 1))

    # A line may have pieces to spare: separators in the cell with the quote, or empty cells at its end.
    possible = []
    if len(first) > cells_after and len(last) > column_index:
        # The first line would end one row, and the last would start another.
        possible.append(pieces_before(last) + pieces_after(first))
        possible.append(pieces_before(last) + list(enumerate(first[1 : cells_after + 1], column_index + 1)))
    for line in inner:
        if len(line) >= width and "".join(line).strip():
            possible.append(pieces_before(line) + pieces_after(line))
            possible.append([piece for piece in enumerate(line[:width]) if piece[0] != column_index])
    return possible


def swallows_rows(record: Sequence[str], separator: str, width: int, first_rows: KnownColumns) -> bool:
    """Tells whether the lines within a record's quotes look like the rest of it, or like the file's first rows.

    Args:
        record: The cells, read as RFC 4180 says.
        separator: The file's separator.
        width: How many cells a row has at least.
        first_rows: What the columns hold at the start of the file.
    """
    return any(
        _fit_their_columns(pieces, record, first_rows)
        for column_index, cell in enumerate(record[:width])
        if "\n" in cell
        for pieces in _list_possible_rows(cell, column_index, separator, width)
    )
