"""What the reader of one format provides."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from jaxrot.io.records import Phase
from jaxrot.io.rows import Rows, Table

EULER = ("phi1", "Phi", "phi2")
QUATERNION = ("qw", "qx", "qy", "qz")
MATRIX = tuple(f"m{i}{j}" for i in "123" for j in "123")
OTHER_COLUMNS = ("weight", "phase", "grain", "x", "y", "mad", "ci")

LAUE_CLASSES = ("-1", "2/m", "mmm", "4/m", "4/mmm", "-3", "-3m", "6/m", "6/mmm", "m-3", "m-3m")


@dataclass(frozen=True)
class Reader:
    """A file whose header has been read. The table's columns have the names above."""

    format: str
    table: Table
    angles: str | None = None
    """The format's usual unit for Euler angles, if it has one."""
    angles_are_stated: bool = False
    """Whether the unit is beyond doubt."""
    euler_convention: str = "Bunge"
    phases: dict[int, Phase] = field(default_factory=dict)
    crystal_frame: str | None = None
    promised_points: int | None = None
    notes: list[str] = field(default_factory=list)
    prepare: Callable[[Rows], np.ndarray | None] = lambda rows: None
    """Brings the columns to the common conventions, in place, and says which rows are unindexed."""
