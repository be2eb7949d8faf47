"""The plain values that the readers return."""

from dataclasses import dataclass, field

import numpy as np

Lattice = tuple[float, ...]
"""a, b, c, then alpha, beta, gamma in degrees."""


@dataclass(frozen=True)
class Phase:
    """A phase as a map's header declares it. `symmetry` is the Laue class, such as "m-3m"."""

    name: str
    symmetry: str | None = None
    lattice: Lattice | None = None


@dataclass(frozen=True, eq=False)
class Chunk:
    """The usable points among some consecutive rows of a file. There may be none."""

    wxyz: np.ndarray
    """(n, 4) unit quaternions that take the crystal frame to the specimen frame."""
    phase: np.ndarray
    """(n,) int32. A file without phases has phase 1 throughout."""
    weight: np.ndarray | None
    grain: np.ndarray | None
    xy: np.ndarray | None
    skipped: dict[str, int]
    """How many rows were left out, by reason."""
    progress: float
    """The fraction of the share that has been read."""


@dataclass(frozen=True, eq=False)
class Crystal:
    """A stiffness, with what its source says about it."""

    name: str
    stiffness: np.ndarray
    """Symmetric 6×6, in the order 11 22 33 23 13 12."""
    unit: str | None = None
    """Either "GPa" or, when the unit is unknown, None."""
    density: float | None = None
    """In kg/m³."""
    frame: str | None = None
    """How the Cartesian axes lie in the lattice, such as "X||a*, Z||c"."""
    lattice: Lattice | None = None
    notes: list[str] = field(default_factory=list)
