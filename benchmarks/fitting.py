"""Orientation fits against SciPy's `least_squares` from the same starts, and their memory as the batch grows.

    python benchmarks/fitting.py [CLASS]... [memory]

SciPy gets its fastest method, MINPACK's Levenberg-Marquardt, on a 6×6 NumPy rotation. It is timed on a
sample of the fits, with finite differences (its default) and with a hand-written Jacobian.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation
from timing import best_times, peak_memory, report

import jaxrot
from jaxrot.fit.orientation import starts
from jaxrot.theory.blocks import GENERATORS_6

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit.samples import CRYSTALS
from oracles import FIRST, SECOND, random_matrices, rotated

jax.config.update("jax_enable_x64", True)

COUNT, PEER_DESCENTS = 10_000, 512
_MANDEL = np.sqrt(np.outer(*[[1, 1, 1, 2, 2, 2]] * 2))
_I, _J, _K, _L = FIRST[:, None], SECOND[:, None], FIRST, SECOND
_CROSS = np.cross(np.eye(3), np.eye(3)[:, None])


def scipy_fit(crystal, measured, frames, with_jacobian):
    """The least relative residual over the starts. The unknown is a rotation vector about each start."""
    crystal, measured = (C * _MANDEL / np.linalg.norm(measured * _MANDEL) for C in (crystal, measured))

    def turned(rotvec, start):
        angle = np.sqrt(rotvec @ rotvec) + 1e-30
        P = (rotvec @ _CROSS.reshape(3, 9)).reshape(3, 3) / angle
        Q = (np.eye(3) + np.sin(angle) * P + (1 - np.cos(angle)) * P @ P) @ start
        Q6 = (Q[_I, _K] * Q[_J, _L] + Q[_I, _L] * Q[_J, _K]) * _MANDEL / 2
        return Q6 @ crystal @ Q6.T, P, angle

    def residuals(rotvec, start):
        return (turned(rotvec, start)[0] - measured).ravel()

    def jacobian(rotvec, start):
        C, P, angle = turned(rotvec, start)
        half = GENERATORS_6 @ C
        spin = np.eye(3) + (1 - np.cos(angle)) / angle * P + (1 - np.sin(angle) / angle) * P @ P
        return (half + half.mT).reshape(3, 36).T @ spin

    options = {"method": "lm", "jac": jacobian if with_jacobian else "2-point"}
    return min(np.sqrt(2 * least_squares(residuals, np.zeros(3), args=(Q,), **options).cost) for Q in frames)


def speed(symmetries):
    rows = [
        ["crystal", "starts", "jaxrot µs", "solved", "SciPy µs", "ratio", "with Jacobian", "ratio", "solved"]
    ]
    report([*rows, *map(_compare, symmetries)])


def _compare(symmetry):
    C, frames = CRYSTALS[symmetry], Rotation.from_quat(starts(symmetry), scalar_first=True).as_matrix()
    measured = rotated(C, random_matrices(np.random.default_rng(0), COUNT))
    sample, residuals = measured[: PEER_DESCENTS // len(frames)], {}

    def timed(name, call):
        return lambda: residuals.update({name: np.asarray(call())})

    calls = {
        "jaxrot": lambda: jaxrot.fit_orientation(C, measured, symmetry=symmetry).residual,
        "differences": lambda: [scipy_fit(C, M, frames, False) for M in sample],
        "jacobian": lambda: [scipy_fit(C, M, frames, True) for M in sample],
    }
    seconds = best_times({name: timed(name, call) for name, call in calls.items()}, repeats=1)
    ours, *peers = (1e6 * seconds[name] / len(residuals[name]) for name in calls)
    solved = [f"{100 * np.mean(residuals[name] < 1e-8):.1f} %" for name in calls]
    cells = [cell for peer in peers for cell in (f"{peer:.0f}", f"{peer / ours:.0f}×")]
    return [
        symmetry,
        len(frames),
        f"{ours:.0f}",
        solved[0],
        *cells,
        max(solved[1:], key=lambda s: float(s[:-2])),
    ]


def memory():
    program = (
        "import sys, jax, jaxrot; jax.config.update('jax_enable_x64', True);"
        f"C = {CRYSTALS['cubic'].tolist()};"
        "measured = jaxrot.rotate_stiffness(C, jaxrot.Orientation.random(0, int(sys.argv[1])));"
        "assert jaxrot.fit_orientation(C, measured, symmetry='cubic').converged.all()"
    )
    rows = [["fits", "peak MB", "input and results MB"]]
    for count in (1_000, 10_000, 100_000):
        peak = peak_memory([sys.executable, "-c", program, str(count)])[1]
        rows.append([count, f"{peak / 1e6:.0f}", f"{count * 8 * (36 + 21) / 1e6:.0f}"])
    report(rows)


if __name__ == "__main__":
    chosen = sys.argv[1:] or ["cubic", "orthorhombic", "triclinic", "memory"]
    if symmetries := [name for name in chosen if name != "memory"]:
        speed(symmetries)
    if "memory" in chosen:
        memory()
