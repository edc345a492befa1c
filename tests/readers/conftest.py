import pytest
from readers.saving import JSON, WORKBOOKS, as_lines

import dsb_bulk


@pytest.fixture(scope="session")
def keys(tmp_path_factory):
    """The product keys of the sample table, from the same requests in the DSB's JSON."""
    path = tmp_path_factory.mktemp("json") / "requests.jsonl"
    path.write_text(as_lines(JSON))
    return dsb_bulk.check(path).accepted["product_key"].to_list()


@pytest.fixture
def read(tmp_path):
    """Checks a file with this content, under a name that tells nothing."""

    def check(content, **options):
        (tmp_path / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return dsb_bulk.check(tmp_path / "table.txt", **options)

    return check


@pytest.fixture(params=WORKBOOKS)
def save_workbook(request):
    return WORKBOOKS[request.param]
