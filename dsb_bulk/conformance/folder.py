"""Finds the DSB's templates in a folder. A file's name gives its product, level and version."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

#: A checkout of the DSB's repository also holds its test environment, and production comes first.
_SEARCHED = ("PROD/OTC-Products", "OTC-Products", "PROD", ".")
_PRODUCT = r"(?P<product>[^.]+\.[^.]+\.[^.]+)\.(?P<level>[^.]+)"
_REQUEST = re.compile(rf"Request\.{_PRODUCT}\.json")
_RECORD = re.compile(rf"{_PRODUCT}\.V(?P<version>\d{{1,4}}(M\d{{1,4}})?)\.json")


class Template(NamedTuple):
    """A template's file, and what its name says."""

    path: Path
    product: str
    level: str
    #: None for a request.
    version: str | None


def find_templates(folder: Path) -> list[Template]:
    """Lists the templates in a folder, or in the production part of a checkout of the DSB's repository."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'is not a folder' if folder.exists() else 'no such folder'}")
    root = next(folder / name for name in _SEARCHED if (folder / name).is_dir())
    found: dict[str, Template] = {}
    for path in sorted(root.rglob("*.json")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(root).parts)
        template = None if is_hidden else _parse_name(path)
        if template is None:
            continue
        if path.name in found:
            raise InputError(f"{folder}: has two sets of templates, such as {found[path.name].path} and {path}")
        found[path.name] = template
    if not found:
        raise InputError(
            f"{folder}: no DSB templates here; expected files such as Request.Rates.Swap.Basis.UPI.json, "
            f"in this folder or under {_SEARCHED[0]}"
        )
    return list(found.values())


def _parse_name(path: Path) -> Template | None:
    """Reads a template's name. Another kind of file, such as a code list, gives None."""
    parts = _REQUEST.fullmatch(path.name) or _RECORD.fullmatch(path.name)
    if parts:
        return Template(path, parts["product"], parts["level"], parts.groupdict().get("version"))
    if path.name.count(".") >= len(("asset class", "instrument type", "use case", "level")):
        raise InputError(f"{path}: its name does not give a template's product, level and version")
    return None
