"""How often the fits find the global minimum, and whether their stated errors hold.

    python benchmarks/fit_reliability.py [exact] [speeds] [coverage] [tilted] [search]

The data come from the four-index sum and NumPy's eigenvalues. The exit status is 1 if a target is missed.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from scipy.spatial.transform import Rotation
from timing import report

import jaxrot
from jaxrot import Orientation

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from fit.samples import CRYSTALS, DENSITY, orientations, speeds_of, unit_directions, upright_error
from oracles import OLIVINE, full, random_matrices, rotated, triclinic

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)
COUNT = 1000


def nearly(symmetry, exactly):
    """A crystal within 1 % of a higher class, whose minima are many and nearly equal."""
    return CRYSTALS[symmetry] * 0.99 + 0.01 * CRYSTALS[exactly]


def exact():
    """Orientation from an exact stiffness. The identity and half turns are among the orientations."""
    crystals = [(name, name, C) for name, C in CRYSTALS.items()]
    crystals += [
        (f"nearly {name}", "triclinic", nearly(name, "triclinic")) for name in ("cubic", "hexagonal")
    ]
    crystals += [("trigonal, nearly hexagonal", "trigonal", nearly("hexagonal", "trigonal"))]
    rows, met = [["crystal", "symmetry=", "residual < 1e-8", "converged", "worst residual"]], True
    for name, symmetry, C in crystals:
        measured = rotated(C, orientations(rng, COUNT))
        for stated in (symmetry, None):
            fit = jaxrot.fit_orientation(C, measured, symmetry=stated)
            found = rotated(C, np.asarray(fit.orientation.as_matrix()))
            residual = _norm(found - measured) / _norm(measured)
            rows.append(
                [name, stated, _share(residual < 1e-8), _share(fit.converged), f"{residual.max():.0e}"]
            )
            met &= np.mean(residual < 1e-8) >= 0.999
    return rows, met


def speeds():
    """Orientation from exact speeds in 20 directions, scattered or in one plane."""
    rows, met = [["crystal", "directions", "modes", "residual < 1e-8", "truth reported", "ambiguous"]], True
    scattered = unit_directions(rng, 20)
    planar = np.cross(scattered, [1, 2, 3])
    cases = [(name, "scattered", scattered, [0, 1, 2]) for name in CRYSTALS]
    cases += [("orthorhombic", "scattered", scattered, [mode]) for mode in range(3)]
    cases += [(name, "in a plane", planar, [0, 1, 2]) for name in ("cubic", "orthorhombic")]
    for name, layout, directions, columns in cases:
        C, modes = CRYSTALS[name], [("vp", "vs1", "vs2")[column] for column in columns]
        truth = rotated(C, orientations(rng, COUNT // 5))
        measured = speeds_of(truth, directions)[..., columns]
        fit = jaxrot.fit_orientation_to_speeds(C, DENSITY, directions, measured, modes=modes, symmetry=name)
        errors = [
            _norm(rotated(C, np.asarray(o.as_matrix())) - truth) for o in (fit.orientation, fit.alternative)
        ]
        reported = np.minimum(*errors) < 1e-6 * _norm(truth)
        rows.append(
            [name, layout, " ".join(modes), *map(_share, (fit.residual < 1e-8, reported, fit.ambiguous))]
        )
        met &= reported.mean() >= 0.99
    return rows, met


def coverage():
    """95 % intervals from olivine's speeds in 20 random directions, with 1 % noise."""
    Q, directions = random_matrices(rng, COUNT), unit_directions(rng, COUNT, 20)
    true = speeds_of(rotated(OLIVINE, Q), directions)
    measured = true * (1 + 0.01 * rng.normal(size=true.shape))
    fit = jaxrot.fit_orientation_to_speeds(
        OLIVINE, DENSITY, directions, measured, sigma=0.01 * true, symmetry="orthorhombic"
    )
    error = upright_error(np.asarray(fit.orientation.as_matrix()), Q)
    inside = np.abs(error) <= 1.96 * np.asarray(fit.standard_error)
    in_ellipsoid = np.einsum("ni,nij,nj->n", error, np.linalg.inv(fit.covariance), error) <= 7.815
    covered = [*inside.T, in_ellipsoid]
    rows = [["about x", "about y", "about z", "ellipsoid", "converged", "ambiguous"]]
    rows.append(map(_share, [*covered, fit.converged, fit.ambiguous]))
    return rows, all(0.92 <= np.mean(hits) <= 0.98 for hits in covered)


def tilted():
    """Random tensors of each class, randomly tilted. Every other one is within 1 % of a higher class."""
    rows, met = [["class", "distance < 1e-8", "converged", "worst distance"]], True
    for name in ("isotropic", *CRYSTALS):
        C = triclinic(rng, COUNT)
        C[::4] = 0.01 * C[::4] + CRYSTALS["cubic"]
        C[2::4] = 0.01 * C[2::4] + CRYSTALS["hexagonal"]
        found = jaxrot.closest_symmetry(rotated(jaxrot.project(C, name), orientations(rng, COUNT)), name)
        rows.append(
            [name, _share(found.distance < 1e-8), _share(found.converged), f"{found.distance.max():.0e}"]
        )
        met &= bool(np.all(found.distance < 1e-8))
    return rows, met


def search():
    """300 triclinic tensors, against the best of 100,000 random frames for each."""
    C, names = triclinic(rng, 300), list(CRYSTALS)[:-1]
    frames = Orientation.from_scipy(Rotation.from_quat(rng.normal(size=(100_000, 4))))
    basis = jaxrot.to_voigt(np.eye(21))
    projectors = np.array([jaxrot.to_vector(jaxrot.project(basis, name)) for name in names])

    @jax.jit
    def searched(c):
        turned = jaxrot.rotate(c, frames)
        kept = jax.numpy.stack([(turned @ projector * turned).sum(axis=1).max() for projector in projectors])
        return (1 - kept / (c @ c)) ** 0.5

    best = np.array([searched(c) for c in jaxrot.to_vector(C)])
    rows, met = [["class", "no worse than the search", "converged", "least gain"]], True
    for name, bound in zip(names, best.T, strict=True):
        found = jaxrot.closest_symmetry(C, name)
        gain = bound - np.asarray(found.distance)
        rows.append([name, _share(gain >= -1e-12), _share(found.converged), f"{gain.min():.0e}"])
        met &= gain.min() >= -1e-12
    return rows, met


def _norm(C):
    return np.sqrt((full(C) ** 2).sum(axis=(-4, -3, -2, -1)))


def _share(hits):
    return f"{100 * np.mean(np.asarray(hits)):.1f} %"


if __name__ == "__main__":
    parts = {part.__name__: part for part in (exact, speeds, coverage, tilted, search)}
    missed = []
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__)
        rng = np.random.default_rng(0)
        rows, met = parts[name]()
        report(rows)
        missed += [] if met else [name]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
