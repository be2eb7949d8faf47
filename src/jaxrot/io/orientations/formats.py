"""Choose the reader for a file."""

import os
from pathlib import Path

from jaxrot.io.orientations import vpsc
from jaxrot.io.orientations.file import OrientationFile


def open_orientations(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    columns: str | None = None,
    angles: str | None = None,
    step: int | None = None,
    inverse: bool = False,
    scan: str | None = None,
    max_mad: float | None = None,
    min_ci: float | None = None,
    turn: str | None = None,
) -> OrientationFile:
    path = Path(path)
    reader = vpsc.read(path, step)
    return OrientationFile(
        path, reader, angles=angles, inverse=inverse, max_mad=max_mad, min_ci=min_ci, turn=turn
    )
