"""`templates`: what a folder of the DSB's templates has that the catalogue lacks or has otherwise."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from ..conformance.comparison import compare_template, find_files_to_edit
from ..conformance.folder import find_templates
from ..contracts.listings import TEMPLATES
from ..paths import FilePath, refuse_url
from ..reference import Codesets
from .arguments import command


@command
def templates(folder: FilePath) -> pl.DataFrame:
    """Compares a release of the DSB's templates with the products that dsb-bulk knows.

    Args:
        folder: A folder of templates, or a checkout of the DSB's Product-Definitions repository. Of a checkout, the
            production templates are taken.

    Returns:
        One row for each difference, and none if they agree. `edit` names our source files that would have to change.

    Raises:
        InputError: If the folder holds no templates, or one cannot be read.

    Examples:
        The templates are the DSB's, and do not come with dsb-bulk. A folder without any is never taken to agree:

        >>> import dsb_bulk
        >>> dsb_bulk.templates("data")
        Traceback (most recent call last):
        dsb_bulk.errors.InputError: data: ...
    """
    refuse_url(folder)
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
    return pl.DataFrame(rows, TEMPLATES.types).sort("product", "template", maintain_order=True)
