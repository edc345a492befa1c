"""`check`: validate, normalize and derive, and store nothing."""

from __future__ import annotations

from itertools import chain
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ..report import shapes
from ..report.result import Result
from ..store.connection import reading
from .held import Held
from .job import Job
from ..places import Place
from .options import Options


def check(files: Any, *, out: Place | None = None, store: Place | None = None, **options: Unpack[Options]) -> Result:
    """Validates, normalizes and derives requests and records.

    `files` is a path, a folder, a glob, polars, pandas or Arrow data, or a list of these. The records that swaptions
    and FX swaps rest on are looked up in the input, and in `store` if one is given.
    """
    if options.get("max_rejected") is None:
        options["max_rejected"] = 0
    with Job("check", files, out, options) as job:
        job.require_input()
        if store is not None:
            with reading(Path(store), job.settings.wait):
                pass
        held = Held(job)
        for given in job.inputs:
            for checked in job.checked(given, "either"):
                held.add(checked)
        named = held.named()
        known, renamed = held.among(named), None
        if store is not None:
            from ..store import records

            with reading(Path(store), job.settings.wait, job.settings.database) as db:
                renamed = records.successors(db, named)
                stored = records.referenced(db, pl.concat([named, renamed["superseded_by"]]))
            known = pl.concat([stored, known])
        latest = known.sort("last_update_date_time", maintain_order=True).unique("identifier", keep="last")
        held.finish(latest, searched=store is not None, renamed=renamed)
        job.lap("read")
        job.write("accepted", (shapes.accepted(rows, job.own) for rows in chain([pl.DataFrame()], held.rows())))
        held.write_findings()
        return job.finish()
