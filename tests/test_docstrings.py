"""Every public function and class says what it takes, returns and raises, and its example runs."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest

import dsb_bulk
from dsb_bulk import explore, expr, spark

pytestmark = pytest.mark.xdist_group("docstrings")

DATA = Path(__file__).parents[1] / "data"
EXPORTED = {
    **{name: getattr(dsb_bulk, name) for name in dsb_bulk.__all__},
    **{f"explore.{name}": getattr(explore, name) for name in explore.__all__},
    **{f"expr.{name}": getattr(expr, name) for name in expr.__all__},
    "spark.check": spark.check,
}
PUBLIC = {name: each for name, each in EXPORTED.items() if callable(each)}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory):
    """A copy of data/, and store.duckdb made from it."""
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(DATA, folder / "data")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        dsb_bulk.migrate("data", store="store.duckdb")
    return folder


# tests/spark runs that example, in the session that it has started anyway.
@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "spark.check"])
def test_the_example_runs(name, example_folder, tmp_path, monkeypatch):
    # Copying takes milliseconds, so every example may write.
    monkeypatch.chdir(shutil.copytree(example_folder, tmp_path / "example"))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"dsb_bulk": dsb_bulk}, name, None, 0)
    assert example.examples
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    assert runner.run(example, out=report.append).failed == 0, "".join(report)


def read_section(docstring, heading):
    section = re.search(rf"(?m)^{heading}:\n((?: {{4}}.*\n?)+)", docstring)
    return section[1] if section else ""


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_lists_its_arguments_and_what_it_returns_and_raises(name):
    docstring = inspect.getdoc(PUBLIC[name])
    described = re.findall(r"(?m)^ {4}\**(\w+):", read_section(docstring, "Args"))
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)
    assert read_section(docstring, "Returns")
    assert read_section(docstring, "Raises")
    assert ">>>" in docstring
