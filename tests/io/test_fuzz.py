"""Whatever the bytes, a reader returns sound values or raises jaxrot's own error."""

import os
import random
from contextlib import suppress

import numpy as np
import pytest

from jaxrot.errors import InputError
from jaxrot.io import open_orientations, read_crystal, stiffness_in_frame_of

from .samples import CRYSTALS, TEXTURES, load, texture_files

ROUNDS = int(os.environ.get("JAXROT_FUZZ_ROUNDS", 100))
PIECES = [
    *(bytes([code]) for code in b'\0\t\n\r ",;#%.-+e[]{}():=/0179\x1a\x1b\x85\xa0\xff'),
    *b"nan inf 1e999 -1 1e-320 99999999999999999999 true null \xef\xbb\xbf \xc2\xb2 \xd9\xa3".split(),
    b"9" * 5000,
    b" " * 5000,
]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(1 + rng.choice([len(content), len(content) // 4]))
        stop = start + rng.choice([0, 0, 1, 1, 5, 40, 400, len(content)])
        other = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[other : other + 60]])
        content = content[:start] + piece + content[stop:]
    return content


@pytest.mark.parametrize("name", TEXTURES)
def test_textures(write, name):
    rng, files = random.Random(name), texture_files(name)
    for _ in range(ROUNDS):
        chosen = rng.choice(list(files))
        paths = [write(key, damaged(data, rng) if key == chosen else data) for key, data in files.items()]
        with suppress(InputError):
            found = load(paths[0])
            assert len(found.matrices) == (0 if found.phase is None else len(found.phase))
            assert np.isfinite(found.file.extent or 0).all()
            for id in found.file.phases:
                assert np.isfinite(stiffness_in_frame_of(read_crystal("epidote"), found.file, id)[0]).all()


@pytest.mark.parametrize("name", CRYSTALS)
def test_crystals(write, texture, name):
    rng, file = random.Random(name), open_orientations(texture("map.ang"))
    for _ in range(ROUNDS):
        with suppress(InputError):
            crystal = read_crystal(write(name, damaged(CRYSTALS[name].encode(), rng)))
            stiffness, _ = stiffness_in_frame_of(crystal, file, 1)
            assert np.isfinite(stiffness).all() and (stiffness == stiffness.T).all()
