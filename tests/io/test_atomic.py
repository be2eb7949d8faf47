import os

import pytest

from jaxrot.errors import InputError
from jaxrot.io import write_atomically


def test_the_file_changes_only_when_the_block_succeeds(write, tmp_path):
    path = write("out.npy", "old")
    with pytest.raises(KeyboardInterrupt), write_atomically(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    with write_atomically(path) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".npy" and path.read_text() == "old"
    assert path.read_text() == "new" and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links, modes and named pipes")
def test_links_modes_and_pipes_survive(write, tmp_path):
    path, link, pipe = write("out", "old"), tmp_path / "link", tmp_path / "pipe"
    path.chmod(0o640)
    link.symlink_to(path)
    with write_atomically(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and path.read_text() == "new" and path.stat().st_mode & 0o777 == 0o640
    os.mkfifo(pipe)
    with write_atomically(pipe) as target:
        assert target == pipe
    assert pipe.is_fifo()


@pytest.mark.parametrize(("name", "cause"), [(".", "it is a folder"), ("absent/out", "does not exist")])
def test_a_path_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), write_atomically(tmp_path / name):
        pass
