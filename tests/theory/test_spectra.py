import numpy as np
import pytest

import jaxrot
from jaxrot import InputError, theory

AXES = np.concatenate([np.eye(3), -np.eye(3), [[2 / 7, -3 / 7, 6 / 7], [0.6, 0.8, -1e-17], [1e-9, 0, -1]]])


def test_bivectors():
    plus, minus = map(np.asarray, theory.bivectors(AXES))
    np.testing.assert_allclose(np.cross(AXES, plus), 1j * plus, atol=1e-15)
    np.testing.assert_allclose(plus.conj(), -minus, atol=1e-15)
    np.testing.assert_allclose(plus[2], np.array([1j, 1, 0]) / 2**0.5, atol=1e-15)


@pytest.mark.parametrize(
    ("space", "counts"),
    [
        ("vector", (1, 1)),
        ("symmetric", (2, 1, 1)),
        ("second_order", (3, 2, 1)),
        ("piezoelectric", (4, 4, 2, 1)),
        ("elastic", (5, 3, 3, 1, 1)),
        ("third_order", (10, 7, 7, 4, 3, 1, 1)),
        (3, (7, 6, 3, 1)),
    ],
)
def test_eigenvectors_are_orthonormal_for_any_axis(space, counts):
    values, V = map(np.asarray, theory.eigensystem(AXES, space=space))
    P = np.asarray(theory.generator(AXES, space=space))
    np.testing.assert_allclose(P @ V, V * values[:, None], atol=1e-13)
    np.testing.assert_allclose(V.conj().mT @ V - np.eye(V.shape[-1]), 0, atol=1e-13)
    k = np.rint(np.linalg.eigvalsh(1j * P[-3])).astype(int)
    assert theory.multiplicities(space) == counts == tuple(np.bincount(k[k >= 0]))


def test_eigenvectors_are_those_of_the_papers_tables():
    p, plus, minus = np.asarray(theory.eigensystem(AXES, space="vector").eigenvectors)[-3].T
    both = lambda a, b: (np.outer(a, b) + np.outer(b, a)) / 2**0.5  # noqa: E731
    dyads = [np.eye(3) / 3**0.5, 1.5**0.5 * (np.outer(p, p) - np.eye(3) / 3), both(p, plus), both(p, minus)]
    dyads = np.array([*dyads, np.outer(plus, plus), np.outer(minus, minus)])
    six = dyads[:, [0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]] * np.sqrt([1, 1, 1, 2, 2, 2])
    np.testing.assert_allclose(
        theory.eigensystem(AXES, space="symmetric").eigenvectors[-3].T, six, atol=1e-14
    )

    i, d, u, u_, v, v_ = six
    pairs = [(i, i), (d, d), (i, d), (u, u_), (v, v_), (i, u), (i, u_), (d, u), (d, u_), (v, u_), (v_, u)]
    pairs += [(u, u), (u_, u_), (i, v), (i, v_), (d, v), (d, v_), (u, v), (u_, v_), (v, v), (v_, v_)]
    mandel = np.array([np.outer(a, a) if a is b else both(a, b) for a, b in pairs])
    real, imaginary = jaxrot.to_vector(jaxrot.from_mandel(np.array([mandel.real, mandel.imag])))
    np.testing.assert_allclose(theory.eigensystem(AXES).eigenvectors[-3].T, real + 1j * imaginary, atol=1e-14)


def test_trinomial_coefficients():
    power = np.ones(1, int)
    for n in range(13):
        assert [theory.trinomial(n, k) for k in range(-n - 1, n + 2)] == [0, *power, 0]
        power = np.convolve(power, [1, 1, 1])
    assert theory.multiplicities(4) == (19, 16, 10, 4, 1)
    with pytest.raises(InputError, match="k must be an integer"):
        theory.trinomial(2, 0.5)
