"""SQL lies beside the module that runs it, says what it reads and makes, and stays out of `commands`."""

import ast
import re
from collections import Counter

import pytest
from sql_steps import FILES, PACKAGE, describe, with_headers

SQL_TEXT = re.compile(r"\b(SELECT|INSERT INTO|DELETE FROM|UPDATE \w+ SET|CREATE \w+|ALTER TABLE|FROM \w|SET \w+ =)")
DATABASE_CALL = re.compile(r"\bdb\.(run|value|frames?|insert|connection)\b|\.execute\(|\bsteps\(\)")


def list_steps(path):
    return re.findall(r"(?m)^-- name: (\w+)$", path.read_text("utf-8"))


def test_what_a_step_reads_and_makes_is_told_from_its_text():
    sql = """
        -- FROM a_comment
        CREATE TEMP TABLE made AS
        WITH near AS (FROM dsb_facts.records WHERE a IS DISTINCT FROM b AND c = 'FROM text')
        FROM near JOIN {table} USING (a) JOIN range(3) ON true;
        DELETE FROM links WHERE a IN (FROM made);
    """
    assert describe(sql) == "-- reads: records, {table}\n-- makes: links, made\n"


def test_each_step_says_what_it_reads_and_makes():
    texts = {path: path.read_text("utf-8") for path in FILES}
    outdated = [str(path.relative_to(PACKAGE)) for path, text in texts.items() if text != with_headers(text)]
    assert outdated == [], "run python tests/sql_steps.py"


def test_no_two_steps_have_one_name():
    counts = Counter(step for path in FILES for step in list_steps(path))
    assert len(counts) > 100
    assert [step for step, count in counts.items() if count > 1] == []


@pytest.mark.parametrize("path", FILES, ids=lambda path: str(path.relative_to(PACKAGE)))
def test_each_step_is_named_by_the_module_beside_it(path):
    module = path.with_suffix(".py").read_text("utf-8")
    # A name may be put together, as in f"waiting_{table}".
    names = re.findall(r'"((?:\w|\{[\w\[\]]+\})+)"', module)
    patterns = [re.sub(r"\{.*?\}", ".+", name) for name in names if re.sub(r"\{.*?\}", "", name).strip("_")]
    assert [step for step in list_steps(path) if not any(re.fullmatch(each, step) for each in patterns)] == []


def test_commands_has_no_sql():
    assert [path for path in FILES if "commands" in path.relative_to(PACKAGE).parts] == []
    for path in (PACKAGE / "commands").rglob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            # A docstring may show a user's query.
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""
        code = ast.unparse(tree)
        assert SQL_TEXT.findall(code) + DATABASE_CALL.findall(code) == [], path.name
