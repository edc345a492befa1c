import pytest

from .documents import document


@pytest.fixture
def xml(tmp_path):
    def write(*reports, name="firds.xml"):
        (tmp_path / name).write_text(document(*reports))
        return tmp_path / name

    return write
