import pytest

from jaxrot.io.text import file, table

from .samples import texture_files


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def texture(write):
    """Writes the sample texture of this name."""
    return lambda name: next(iter([write(*item) for item in texture_files(name).items()]))


@pytest.fixture(params=["numpy", "pyarrow"])
def small_blocks(request, monkeypatch):
    """Makes a small file take the path of a large one, through each parser in turn."""
    monkeypatch.setattr(file, "BLOCK_BYTES", 300)
    if request.param == "pyarrow":
        pytest.importorskip("pyarrow")
        monkeypatch.setattr(table, "ARROW_BYTES", 0)
