"""What a firm's mapping file says. The package `mapping` reads the file and applies it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

#: Values by the name of their field: an attribute, or a trade's term such as `call_currency`.
FieldValues = dict[str, str]


@dataclass(frozen=True)
class MappedColumn:
    """One of the firm's columns, and what its cells mean."""

    #: The column's header.
    name: str
    #: What a cell states if it is not in `words`: a field, or a shorthand such as `currency_pair`. None for nothing.
    target: str | None
    #: Every field to which a cell can give a value.
    fields: tuple[str, ...]
    #: What each of the firm's words means, by the word in lower case and without padding.
    words: dict[str, FieldValues] = field(default_factory=dict)


@dataclass(frozen=True)
class MappingFile:
    """A firm's conventions: its columns, its words and its defaults."""

    #: The file as the user named it.
    file: str = ""
    #: Its absolute path, by which a rejected row finds it again.
    path: str = ""
    #: Every header that the file names.
    headers: tuple[str, ...] = ()
    #: The columns whose cells need translating, by their folded header. The others are in `ReadOptions.map`.
    columns: dict[str, MappedColumn] = field(default_factory=dict)
    #: By asset class, instrument type or product, such as `Rates`, `Rates.Swap` or `Rates.Swap.Basis`.
    defaults: dict[str, FieldValues] = field(default_factory=dict)
    #: Whether an overnight swap in FpML takes an OIS template. None if the firm has not said.
    ois_templates: bool | None = None

    def __repr__(self) -> str:
        """Returns a digest of what the mapping does to a table, for a file's signature in a store."""
        meaning = repr((self.columns, self.defaults))
        return f"MappingFile({hashlib.sha256(meaning.encode()).hexdigest()})"
