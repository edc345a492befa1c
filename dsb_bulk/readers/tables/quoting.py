"""The ways in which programs quote the cells of CSV, and how each is rewritten as RFC 4180 has it."""

from __future__ import annotations

import polars as pl

TEXT = pl.col("text")
#: A quote within the cell is doubled.
_RFC_CONTENT = r'(?:[^"]|"")*'
QUOTED = f'"{_RFC_CONTENT}"'
#: Spark and MySQL put a backslash before it.
_ESCAPED_CONTENT = r'(?:[^"\\]|\\[\s\S])*'
ESCAPED_QUOTE = '\\"'


class Quoting:
    """Expressions on the `text` of lines or rows that have this separator."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        mark = rf"\x{{{ord(separator):x}}}"
        #: The separator, as a pattern.
        self.mark = mark
        self.spaces = " \t\u00a0".replace(separator, "")
        pad = f"[{self.spaces}]*"
        #: The spaces that some programs put around a quoted cell.
        self.pad = pad
        self.strict_cell = rf'(?:{QUOTED}|[^"\r\n{mark}]*)'
        self.padded_cell = f"{pad}{QUOTED}{pad}"
        self.escaped_cell = rf'(?:{pad}"{_ESCAPED_CONTENT}"{pad}|[^"\n{mark}]*)'
        # In these the quotes are characters like any other: "Alpha" desk, and 5" pipe.
        starts_with_quoted_word = rf'{pad}"[^"\n]*"[^"\n{mark}][^\n{mark}]*'
        unquoted = rf'[^"\n{mark}][^\n{mark}]*'
        self.loose_cell = f"(?:{self.padded_cell}|{starts_with_quoted_word}|{unquoted}|)"

    def is_strict(self, text: pl.Expr = TEXT) -> pl.Expr:
        """Tells whether the text is one row as RFC 4180 has it."""
        return text.str.contains(rf"^{self.strict_cell}(?:{self.mark}{self.strict_cell})*$")

    def ends_within_quotes(self, *, escaped: bool) -> pl.Expr:
        """Tells whether a line's last cell opens a quote and does not close it."""
        cell = self.escaped_cell if escaped else self.loose_cell
        content = _ESCAPED_CONTENT if escaped else _RFC_CONTENT
        return TEXT.str.contains(rf'^(?:{cell}{self.mark})*{self.pad}"{content}$')

    def has_odd_quotes(self, *, escaped: bool) -> pl.Expr:
        """Tells whether a line would close a quoted cell that an earlier line has left open."""
        text = TEXT.str.replace_all(r"\\.", "") if escaped else TEXT
        return text.str.count_matches('"', literal=True) % 2 == 1

    def _rewrite_cells(self, rows: pl.Series, cell_pattern: str, rewritten: pl.Expr) -> pl.Series:
        """Rewrites each cell of each row. A row that is not made of cells of this pattern gives null."""
        ended = rows + self.separator
        cells = ended.str.extract_all(cell_pattern + self.mark)
        is_whole = cells.list.join("") == ended
        cells = cells.list.eval(pl.element().str.strip_suffix(self.separator)).list.eval(rewritten)
        return cells.list.join(self.separator).set(~is_whole, None)

    def _rewrite_escaped(self, rows: pl.Series) -> pl.Series:
        """Rewrites rows that have a backslash before each quote within a cell."""
        cell = pl.element()
        doubled = cell.str.strip_chars(self.spaces).str.replace_many(["\\\\", ESCAPED_QUOTE], ["\\", '""'])
        rewritten = pl.when(cell.str.contains('"', literal=True)).then(doubled).otherwise(cell)
        return self._rewrite_cells(rows, self.escaped_cell, rewritten)

    def _rewrite_loose(self, rows: pl.Series) -> pl.Series:
        """Rewrites rows that have spaces around quoted cells, or quotes in cells that are not quoted."""
        cell = pl.element()
        rewritten = (
            pl.when(cell.str.contains(f"^{self.padded_cell}$"))
            .then(cell.str.strip_chars(self.spaces))
            .when(cell.str.contains('"', literal=True))
            .then('"' + cell.str.replace_all('"', '""', literal=True) + '"')
            .otherwise(cell)
        )
        return self._rewrite_cells(rows, self.loose_cell, rewritten)

    def to_strict(self, rows: pl.Series) -> pl.Series:
        """Rewrites each row as RFC 4180 has it. One with an open quote, or that is several rows, gives null.

        A row that is sound already stays as it is, so a backslash at the end of its cell escapes nothing.
        """
        row_indexes = rows.to_frame("text").select(~self.is_strict()).to_series().arg_true()
        if row_indexes.is_empty():
            return rows
        irregular = rows.gather(row_indexes)
        strict = self._rewrite_loose(irregular)
        has_escapes = irregular.str.contains(ESCAPED_QUOTE, literal=True)
        if has_escapes.any():
            strict = self._rewrite_escaped(irregular).set(~has_escapes, None).fill_null(strict)
        return rows.clone().scatter(row_indexes, strict)
