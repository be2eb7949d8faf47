"""What EDAX's text and HDF5 files share: symmetry codes, phase numbers and marks of unindexed points."""

from collections.abc import Callable

import numpy as np

from jaxrot.io.orientations.reader import EULER, LAUE_CLASSES
from jaxrot.io.records import Phase
from jaxrot.io.rows import Rows, Table

FRAME = "X||a, Z||c*"

_LAUE_CLASS_OF = {name: name for name in LAUE_CLASSES} | {
    code: name
    for name, codes in zip(
        LAUE_CLASSES,
        ["1", "2 20 21", "22 222", "4", "42 422", "3", "32", "6", "62 622", "23 m3", "43 432 m3m"],
        strict=True,
    )
    for code in codes.split()
}
_NO_POSITION = -1111111


def laue_class(symmetry: str) -> str | None:
    return _LAUE_CLASS_OF.get(symmetry.strip().lower())


def preparer(table: Table, phases: dict[int, Phase]) -> Callable[[Rows], np.ndarray]:
    """The step that finds the unindexed rows, and gives a lone phase the number that the header gives it."""
    lone = next(iter(phases), 1) if len(phases) <= 1 else None
    in_rows = None if lone is None else _number_in_rows(table, lone)

    def prepare(rows: Rows) -> np.ndarray:
        columns, unindexed = rows.columns, _marked(rows)
        phase = columns["phase"]
        if "x" in columns and (nowhere := columns["x"] == _NO_POSITION).any():
            columns["x"] = np.where(nowhere, np.nan, columns["x"])
            unindexed |= nowhere
        if in_rows == 0 and lone != 0:
            rows.refuse(
                (phase != 0) & ~unindexed,
                lambda i: f"the phase is {phase[i]:g}, but the earlier rows call the file's only phase 0",
            )
        elif in_rows or 0 not in phases:
            unindexed |= phase == 0
        if in_rows != lone:
            columns["phase"] = np.where(phase == in_rows, lone or 0, phase)
        return unindexed

    return prepare


def _marked(rows: Rows) -> np.ndarray:
    columns = rows.columns
    unindexed = columns["phase"] == -1
    if "ci" in columns:
        unindexed |= columns["ci"] == -1
    return unindexed | np.logical_and.reduce([abs(columns[name] - 4 * np.pi) < 1e-3 for name in EULER])


def _number_in_rows(table: Table, declared: int) -> int:
    """Rows call a lone phase 0 or 1, whatever the header says. Where both occur, 0 is unindexed."""
    for rows in table.read():
        phase = rows.columns["phase"]
        indexed = ~_marked(rows)
        for number in (declared, 1):
            if (indexed & (phase == number)).any():
                return number
        if (indexed & np.any([rows.columns[name] != 0 for name in EULER], axis=0)).any():
            return 0
    return 0
