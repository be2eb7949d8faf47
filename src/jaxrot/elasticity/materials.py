"""Single-crystal constants of common metals and minerals at room conditions, each with its source."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Material:
    stiffness: np.ndarray
    """6×6 in GPa, in the order 11 22 33 23 13 12."""
    density: float
    """In kg/m³."""
    source: str
    lattice: tuple[float, ...] | None = None
    """a, b, c in ångströms, then alpha, beta, gamma in degrees."""
    frame: str | None = None


def _matrix(**constants: float) -> np.ndarray:
    matrix = np.zeros((6, 6))
    for name, value in constants.items():
        i, j = int(name[1]) - 1, int(name[2]) - 1
        matrix[i, j] = matrix[j, i] = value
    matrix.flags.writeable = False
    return matrix


def _cubic(c11: float, c12: float, c44: float) -> np.ndarray:
    return _matrix(c11=c11, c22=c11, c33=c11, c12=c12, c13=c12, c23=c12, c44=c44, c55=c44, c66=c44)


MATERIALS = {
    "copper": Material(_cubic(168.4, 121.4, 75.4), 8960.0, "Simmons and Wang (1971)"),
    "olivine": Material(
        _matrix(c11=320.5, c22=196.5, c33=233.5, c12=68.1, c13=71.6, c23=76.8, c44=64.0, c55=77.0, c66=78.7),
        3355.0,
        "Abramson, Brown, Slutsky and Zaug (1997)",
        (4.7646, 10.2296, 5.9942, 90.0, 90.0, 90.0),
        "X||a, Z||c",
    ),
}
