"""Lays out `--help`: commands by job, flags by topic, and examples on one line so that they can be copied."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING

from typer.core import TyperCommand, TyperGroup

if TYPE_CHECKING:
    # Typer has no public name for these two.
    from typer._click import Context, HelpFormatter

#: The commands of each job, in the order of `dsb-bulk --help`.
JOBS = {
    "Migrate ISINs to UPIs": ("migrate", "load", "check", "issue"),
    "Find or check the UPIs of trades": ("lookup", "identify", "verify"),
    "Explore the results": ("explain", "sql", "export"),
    "Look after the store": ("audit", "undo", "waive"),
    "Reference and sample data": ("products", "codesets", "templates", "sample"),
}

#: The flags that many commands share. They come after a command's own.
_TOPICS = {
    "Reading tables": ("product", "level", "map", "mapping", "sheet", "date_order", "decimal", "encoding"),
    "Running": ("threads", "memory_limit", "batch_size", "wait", "json", "quiet", "config", "help"),
}
_LIMITS = "Limits (over one, the exit status is 1)"


def _write_description(text: str | None, formatter: HelpFormatter) -> None:
    for paragraph in inspect.cleandoc(text or "").split("\n\n"):
        formatter.write_paragraph()
        if paragraph.startswith("Example: "):
            formatter.write(f"  {paragraph}\n")
        else:
            with formatter.indentation():
                formatter.write_text(paragraph)


def _choose_heading(flag: str, *, reads_tables: bool) -> str:
    if flag.startswith("max_"):
        return _LIMITS
    if flag in _TOPICS["Running"]:
        return "Running"
    # `export` has a --level too, which is not about reading.
    if reads_tables and flag in _TOPICS["Reading tables"]:
        return "Reading tables"
    return "Options"


class CommandWithTopics(TyperCommand):
    """A command whose help lists its flags by topic."""

    def format_help_text(self, ctx: Context, formatter: HelpFormatter) -> None:
        _write_description(self.help, formatter)

    def format_options(self, ctx: Context, formatter: HelpFormatter) -> None:
        parameters = self.get_params(ctx)
        reads_tables = any(parameter.name == "sheet" for parameter in parameters)
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", "Options", _LIMITS, *_TOPICS)
        }
        for parameter in parameters:
            row = parameter.get_help_record(ctx)
            if row is None:
                continue
            if parameter.param_type_name == "argument":
                # Typer would add the Python type, as in `<list[str]>`.
                sections["Arguments"].append((parameter.metavar or row[0], row[1]))
            else:
                sections[_choose_heading(parameter.name or "", reads_tables=reads_tables)].append(row)

        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=22)


class ProgramWithJobs(TyperGroup):
    """The program, whose help lists its commands by job."""

    def format_help_text(self, ctx: Context, formatter: HelpFormatter) -> None:
        _write_description(self.help, formatter)

    def format_commands(self, ctx: Context, formatter: HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for job, names in JOBS.items():
            rows = [(name.ljust(width), self.commands[name].get_short_help_str(limit=200)) for name in names]
            with formatter.section(job):
                formatter.write_dl(rows)
