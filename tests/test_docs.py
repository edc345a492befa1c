"""The manual is true: its examples run, its generated pages are current, and it names what there is."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer

import dsb_bulk
from dsb_bulk import explore, schemas
from dsb_bulk.catalog import glossary
from dsb_bulk.cli.app import app
from dsb_bulk.rules.registry import RULES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = {path.name: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(DOCS.glob("*.md")))}
#: A fenced block's language, its label, and its text. The label is the name of a file to save, or `output`.
BLOCK = re.compile(r"(?ms)^```(sh|python|sql|csv|toml|json|text(?= output)) ?(\S*)\n(.*?)^```")
EXAMPLES = {name: BLOCK.findall(text) for name, text in PAGES.items()}


def list_steady_lines(text):
    return [re.sub(r"in [\d.]+ s", "", line).rstrip() for line in text.splitlines()]


@pytest.mark.parametrize("page", [name for name, blocks in EXAMPLES.items() if blocks])
def test_the_examples_run_and_print_what_is_shown(page, run):
    # The other pages must work with the wheel alone.
    if page == "README.md":
        shutil.copytree(ROOT / "data", "data")
    names = {}
    printed = ""
    for language, label, code in EXAMPLES[page]:
        if label == "output":
            shown = [line for line in list_steady_lines(code) if line != "…"]
            assert [line for line in list_steady_lines(printed) if line in shown] == shown
        elif label:
            Path(label).parent.mkdir(exist_ok=True)
            Path(label).write_text(code)
        elif language == "python":
            exec(code, names)
        elif language == "sql":
            assert dsb_bulk.sql(code, "dsb.duckdb").height
        elif language == "sh":
            for line in re.findall(r"(?m)^dsb-bulk (.*)", code):
                status, printed, errors = run(*shlex.split(line, comments=True))
                assert status == 0, (printed, errors)


def test_the_generated_pages_are_current():
    for name, page in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert PAGES[name].splitlines() == list(page()), "run make docs"


def test_every_public_name_view_outcome_and_break_is_documented():
    documented = {
        "python.md": {*dsb_bulk.__all__, *explore.__all__} - {"__version__"},
        "columns.md": set(schemas.__all__),
        "store.md": {*glossary.VIEWS, *glossary.BREAK_KINDS},
        "nightly-job.md": set(glossary.OUTCOMES),
    }
    for page, names in documented.items():
        assert names - set(re.findall(r"`(\w+)", PAGES[page])) == set()


def test_every_rule_is_documented():
    assert [rule for rule in RULES if f"`{rule}`" not in PAGES["rules.md"]] == []


def list_flags(command):
    """Returns the long flags of a command and of the commands below it."""
    flags = {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
    return flags.union(*map(list_flags, getattr(command, "commands", {}).values()))


def test_every_flag_is_documented():
    documented = set(re.findall(r"--[a-z-]+", "\n".join(PAGES.values())))
    assert list_flags(typer.main.get_command(app)) - documented == set()


def list_anchors(text):
    """Returns the anchors that GitHub gives a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", text)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_to_sections_lead_to_a_heading():
    for name, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", text):
            page = Path(target).name or name
            assert anchor in list_anchors(PAGES[page]), (name, target, anchor)


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert ((ROOT if name == "README.md" else DOCS) / target).exists(), (name, target)
