"""The package is built as docs/architecture.md says."""

import ast
import pkgutil
import re
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "dsb_bulk"
PAGE = (PACKAGE.parent / "docs/architecture.md").read_text("utf-8")
ORDER = re.findall(
    r"\w+", " ".join(re.findall(r"(?m)^\| (`.*?`) \|", PAGE.partition("\n## Packages")[2].partition("\n## ")[0]))
)


def imports_of(package):
    """Our own packages and the libraries that any of its modules imports."""
    found = set()
    for path in [*(PACKAGE / package).rglob("*.py"), *PACKAGE.glob(f"{package}.py")]:
        depth = len(path.relative_to(PACKAGE).parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and node.level in (0, depth)):
                names = [node.module] if getattr(node, "module", None) else [each.name for each in node.names]
                found |= {name.partition(".")[0] for name in names}
    return found


def test_imports_run_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(ORDER)
    for place, package in enumerate(ORDER):
        assert imports_of(package) & set(ORDER[place + 1 :]) == set(), package
    assert ORDER.index("store") < ORDER.index("readers")


def test_the_market_rules_are_plain_polars():
    assert {"numpy", "pyarrow"} <= imports_of("columnar")
    for package in ("catalog", "rules", "normalize", "derive", "pipeline", "store"):
        assert imports_of(package) & {"numpy", "pyarrow"} == set(), package


def test_every_function_that_the_page_names_exists():
    names = re.findall(rf"`((?:{'|'.join(ORDER)})(?:\.\w+){{2,}})`", PAGE)
    assert len(names) > 15
    for name in names:
        assert callable(pkgutil.resolve_name(f"dsb_bulk.{name}")), name
