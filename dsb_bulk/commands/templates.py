"""`templates`: what a folder of the DSB's templates has that the catalogue lacks or has otherwise."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from ..conformance.comparison import compare_template, find_files_to_edit
from ..conformance.folder import find_templates
from ..paths import FilePath
from ..reference import Codesets

_COLUMNS = ("product", "template", "kind", "attribute", "in_folder", "in_catalogue", "edit")


def templates(folder: FilePath) -> pl.DataFrame:
    """One row for each difference between the DSB's templates in `folder` and the catalogue; none if they agree.

    `folder` may be a checkout of the DSB's Product-Definitions repository, whose production templates are then taken.
    """
    codesets = Codesets()
    rows = [
        {
            "product": template.product,
            "template": template.path.stem,
            "kind": difference.kind,
            "attribute": difference.attribute or None,
            "in_folder": difference.in_folder,
            "in_catalogue": difference.in_catalogue,
            "edit": ", ".join(find_files_to_edit(template, difference)),
        }
        for template in find_templates(Path(folder))
        for difference in compare_template(template, codesets)
    ]
    return pl.DataFrame(rows, dict.fromkeys(_COLUMNS, pl.String)).sort("product", "template", maintain_order=True)
