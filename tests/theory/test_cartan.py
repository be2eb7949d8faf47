import jax
import numpy as np
import pytest
from oracles import COPPER, full, index_sum, matrix, rotated, triclinic
from scipy.linalg import block_diag, expm

import jaxrot
from jaxrot import InputError, theory

AXIS, Z = np.array([2.0, -3, 6]) / 7, np.array([0.0, 0, 1])


def test_the_projector_about_z_is_m_hex():
    a, b = 1 / (4 * 2**0.5), -1 / (2 * 2**0.5)
    M_hex = [
        [3 / 8, 3 / 8, 0, 0, 0, a, 0, 0, 1 / 4],
        [3 / 8, 3 / 8, 0, 0, 0, a, 0, 0, 1 / 4],
        [0, 0, 1, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 1 / 2, 1 / 2, 0, 0, 0, 0],
        [0, 0, 0, 1 / 2, 1 / 2, 0, 0, 0, 0],
        [a, a, 0, 0, 0, 3 / 4, 0, 0, b],
        [0, 0, 0, 0, 0, 0, 1 / 2, 1 / 2, 0],
        [0, 0, 0, 0, 0, 0, 1 / 2, 1 / 2, 0],
        [1 / 4, 1 / 4, 0, 0, 0, b, 0, 0, 1 / 2],
    ]
    np.testing.assert_allclose(theory.projectors(Z)[0], block_diag(M_hex, np.zeros((12, 12))), atol=1e-14)


def test_projectors_are_the_fourier_coefficients_of_the_rotation():
    angles = 2 * np.pi * np.arange(9) / 9
    Q = expm(angles[:, None, None] * np.asarray(theory.generator(AXIS)))
    expected = [np.tensordot(np.cos(k * angles), Q, 1) * (2 if k else 1) / 9 for k in range(5)]
    np.testing.assert_allclose(theory.projectors(AXIS), expected, atol=1e-13)


def test_components_of_a_symmetric_tensor_about_z(rng):
    t1, t2, t3, t4, t5, t6 = x = rng.normal(size=6)
    mean, half, r = (t1 + t2) / 2, (t1 - t2) / 2, 2**0.5
    T, R = theory.cartan_components(x, Z, space="symmetric")
    expected = [[mean, mean, t3, 0, 0, 0], [0, 0, 0, t4, t5, 0], [half, -half, 0, 0, 0, t6]]
    np.testing.assert_allclose(T, expected, atol=1e-14)
    expected = [[0] * 6, [0, 0, 0, t5, -t4, 0], [-t6 / r, t6 / r, 0, 0, 0, r * half]]
    np.testing.assert_allclose(R, expected, atol=1e-14)


def test_each_pair_of_components_is_closed_under_rotation(rng):
    x, Q = rng.normal(size=21), expm(0.7 * np.asarray(theory.generator(AXIS)))
    T, R = map(np.asarray, theory.cartan_components(x, AXIS))
    cos, sin = np.cos(0.7 * np.arange(5))[:, None], np.sin(0.7 * np.arange(5))[:, None]
    np.testing.assert_allclose(T.sum(0), x, atol=1e-13)
    np.testing.assert_allclose([T @ Q.T, R @ Q.T], [cos * T + sin * R, cos * R - sin * T], atol=1e-13)


def test_a_sweep_and_its_mean_agree_with_the_index_sum(rng):
    C, degrees = triclinic(rng), 40 * np.arange(9)
    c, expected = jaxrot.to_vector(C), jaxrot.to_vector(rotated(C, matrix(AXIS, np.deg2rad(degrees))))
    np.testing.assert_allclose(theory.sweep(c, AXIS, degrees, degrees=True), expected, atol=1e-11)
    np.testing.assert_allclose(theory.fibre_average(c, AXIS), np.mean(expected, axis=0), atol=1e-11)


def test_a_sweep_broadcasts_and_keeps_float32(rng):
    T, axes, angles = (np.float32(rng.normal(size=shape)) for shape in [(3, 3, 3), (2, 1, 3), (4,)])
    swept = theory.sweep(T.ravel(), axes, angles, space=3)
    assert swept.dtype == np.float32
    np.testing.assert_allclose(swept, index_sum(T, matrix(axes, angles), 3).reshape(2, 4, 27), atol=1e-5)


def test_gradient_of_a_sweep():
    c16 = lambda angle: jaxrot.to_voigt(theory.sweep(jaxrot.to_vector(COPPER), Z, angle))[0, 5]  # noqa: E731
    np.testing.assert_allclose(jax.jit(jax.grad(c16))(0.0), -100, rtol=1e-13)


def test_energy_is_the_index_sum(rng):
    C, A = triclinic(rng), rng.normal(size=(4, 3, 3))
    strain = A + A.mT
    energy = np.einsum("ijkl,nij,nkl->n", full(C), strain, strain) / 2
    np.testing.assert_allclose(theory.strain_energy(jaxrot.to_vector(C), strain), energy, rtol=1e-13)
    last = 2 * 2**0.5 * strain[:, 1, 2] * strain[:, 0, 2]
    np.testing.assert_allclose(theory.strain_vector(strain)[:, 20], last, rtol=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.sweep(COPPER, Z, 1.0), r"must have shape \(..., 21\)"),
        (lambda: theory.sweep(np.ones(21), Z, np.inf), "angle is not finite"),
        (lambda: theory.fibre_average(np.full(21, np.nan), Z), "NaN or infinity"),
        (lambda: theory.cartan_components(np.ones((2, 21)), np.eye(3)), "do not broadcast"),
        (lambda: theory.strain_vector(np.triu(np.ones((3, 3)))), "lacks the index symmetries"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
