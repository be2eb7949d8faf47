"""Slow NumPy references that share no code with the package, and sample crystals."""

import numpy as np
from scipy.spatial.transform import Rotation

VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
FIRST, SECOND = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])


def orthorhombic(c11, c22, c33, c23, c13, c12, c44, c55, c66):
    C = np.diag(np.array([c11, c22, c33, c44, c55, c66], float))
    C[1, 2] = C[2, 1] = c23
    C[0, 2] = C[2, 0] = c13
    C[0, 1] = C[1, 0] = c12
    return C


COPPER = orthorhombic(170, 170, 170, 120, 120, 120, 75, 75, 75)
OLIVINE = orthorhombic(192, 160, 272, 56, 60, 66, 60, 62, 49)


def triclinic(rng, *shape):
    """Random positive definite Voigt stiffnesses."""
    A = rng.normal(size=(*shape, 6, 6))
    return 10 * A @ A.mT + 40 * np.eye(6)


def full(C):
    return np.asarray(C)[..., VOIGT[:, :, None, None], VOIGT]


def voigt(T):
    return T[..., FIRST[:, None], SECOND[:, None], FIRST, SECOND]


def matrix(axis, angle):
    """Euler-Rodrigues, in float64."""
    axis, angle = np.asarray(axis, float), np.asarray(angle, float)[..., None, None]
    P = np.cross(np.eye(3), (axis / np.linalg.norm(axis, axis=-1, keepdims=True))[..., None, :])
    return np.eye(3) + np.sin(angle) * P + (1 - np.cos(angle)) * P @ P


def random_matrices(rng, count):
    return Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix()


def index_sum(T, Q, order):
    """T'_ij... = Q_ia Q_jb ... T_ab..."""
    old, new = "abcdef"[:order], "ijklmn"[:order]
    factors = ",".join(f"...{i}{a}" for i, a in zip(new, old, strict=True))
    return np.einsum(f"{factors},...{old}->...{new}", *[Q] * order, np.asarray(T, float), optimize=True)


def rotated(C, Q):
    """A Voigt stiffness turned by the four-index sum."""
    return voigt(index_sum(full(C), Q, 4))


def relative_error(actual, expected, order=4):
    """The worst error of any item, in the Frobenius norm over the last `order` axes."""
    assert np.shape(actual) == np.shape(expected)
    axes = tuple(range(-order, 0))
    return np.sqrt(((np.asarray(actual, float) - expected) ** 2).sum(axes) / (expected**2).sum(axes)).max()


_MANDEL = np.outer(*[np.sqrt([1, 1, 1, 2, 2, 2])] * 2)


def mandel(C):
    return np.asarray(C) * _MANDEL


def unmandel(M):
    return M / _MANDEL


def isotropic(K, G):
    return orthorhombic(*[K + 4 * G / 3] * 3, *[K - 2 * G / 3] * 3, G, G, G)


def bulk_and_shear(C):
    """The Voigt isotropic moduli."""
    K = np.sum(C[:3, :3]) / 9
    return K, (np.trace(mandel(C)) - 3 * K) / 10


def slope(function, step=1e-4):
    """The derivative at zero, by a central difference of fourth order."""
    near, far = (np.asarray(function(h)) - np.asarray(function(-h)) for h in (step, 2 * step))
    return (8 * near - far) / (12 * step)
