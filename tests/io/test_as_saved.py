"""Files as people, Windows and spreadsheets save them give the clean file's result."""

import gzip
import re

import numpy as np
import pytest

from jaxrot.errors import InputError
from jaxrot.io import read_crystal

from . import samples
from .samples import BUNGE, CRYSTAL, CRYSTALS, TEXT_TEXTURES, assert_same_rotations, ctf, load, table

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line break": str.rstrip,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "DOS end mark": lambda text: text + "\x1a",
}


def cells(text, delimiter, cell=str, end=""):
    """Each row of numbers with another delimiter."""

    def row(line):
        return delimiter.join(map(cell, re.split(r"[ \t]+|,", line[0].strip()))) + end

    return re.sub(r"(?m)^[-\d., \t]+(?=%|$)", row, text)


SPELLINGS = {
    "title": lambda text: "Échantillon à 20 °C\n".encode("cp1252") + text.encode(),
    "decimal commas": lambda text: cells(text, "\t", lambda cell: cell.replace(".", ",")),
    "semicolons": lambda text: cells(text, ";", lambda cell: cell.replace(".", ",")),
    "commas": lambda text: cells(text, ", "),
    "quotes": lambda text: cells(text, ",", '"{}"'.format),
    "spare cells": lambda text: cells(text, ";", end=";;") + ";;;;\n",
    "typeset minus": lambda text: cells(text, " ", lambda cell: cell.replace("-", "−")),
}
CHANGES = ENCODINGS | SPELLINGS


@pytest.mark.parametrize("change", CHANGES)
def test_textures(write, small_blocks, change):
    for name, text in TEXT_TEXTURES.items():
        clean, found = load(write(name, text)), load(write("x" + name.upper(), CHANGES[change](text)))
        np.testing.assert_array_equal(found.matrices, clean.matrices, name)
        np.testing.assert_equal((found.weight, found.xy), (clean.weight, clean.xy), name)
        assert found.file.phases == clean.file.phases


@pytest.mark.parametrize("change", CHANGES)
def test_crystals(write, change):
    for name, text in CRYSTALS.items():
        if change in SPELLINGS and name in ("crystal.json", "OUTCAR"):
            continue  # These have a grammar.
        clean = read_crystal(write(name, text))
        found = read_crystal(write("x" + name.upper(), CHANGES[change](text)))
        np.testing.assert_allclose(found.stiffness, CRYSTAL, err_msg=name)
        assert (found.unit, found.density, found.frame) == (clean.unit, clean.density, clean.frame), name


@pytest.mark.parametrize("change", ENCODINGS)
def test_phase_names(write, change):
    path = write("a.ctf", ENCODINGS[change](ctf(phases=[samples.QUARTZ])))
    assert load(path).file.phases[1].name == "Quartz, low (é)"
    write("a.crc", samples.crc())
    found = load(write("a.cpr", ENCODINGS[change](samples.cpr().replace("Forsterite", "Péridot"))))
    assert found.file.phases[1].name == "Péridot"


def test_decimal_commas_in_a_ctf_header(write):
    found = load(write("a.ctf", ctf().replace(".", ",")))
    assert_same_rotations(found)
    assert found.file.phases[1].lattice == (4.756, 10.207, 5.98, 90, 90, 90)


def test_fortran_exponents(write):
    assert_same_rotations(load(write("a.txt", table(BUNGE, number="{:.6E}").replace("E", "D"))))


@pytest.mark.parametrize(
    ("cell", "cause"), [("1.234", "decimal mark is ','"), ("#N/A", "not a number"), ("", "empty")]
)
def test_a_doubtful_cell_is_refused(write, small_blocks, cell, cause):
    text = table(BUNGE, ";").replace(".", ",") + f"{cell};10;20\n"
    with pytest.raises(InputError, match=f"line 25: column 1 .*{cause}"):
        load(write("a.csv", text))
