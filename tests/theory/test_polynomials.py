from functools import cache, partial, reduce

import jax
import numpy as np
import pytest
from oracles import matrix
from scipy.linalg import expm

from jaxrot import InputError, theory

FORMS = ["euler_rodrigues", "product", "half_angle", "horner", "lu_papadopoulos"]
AXIS = np.array([2.0, -3, 6]) / 7
ANGLES = np.array([0, 1e-9, 0.7, np.pi, -5.0])


@cache
def generator_and_exponential(n):
    P = np.asarray(theory.generator(AXIS, space=n))
    return P, expm(2.5 * P)


@pytest.mark.parametrize("n", range(1, 7))
def test_the_generator_exponentiates_to_the_kronecker_power(n):
    power = reduce(np.kron, [matrix(AXIS, 2.5)] * n)
    np.testing.assert_allclose(generator_and_exponential(n)[1], power, atol=1e-13)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n", range(1, 7))
def test_each_form_is_the_exponential(n, form):
    P, expected = generator_and_exponential(n)
    assert np.abs(theory.rotation_polynomial(P, 2.5, order=n, form=form) - expected).max() < 1e-12


@pytest.mark.parametrize("form", FORMS)
def test_each_form_and_its_derivative_from_no_turn_to_a_half_turn(form):
    P = np.asarray(theory.generator(AXIS, space="symmetric"))
    Q = partial(theory.rotation_matrix, AXIS, space="symmetric", form=form)
    value, slope = jax.jit(lambda angles: jax.jvp(Q, (angles,), (np.ones(5),)))(ANGLES)
    np.testing.assert_allclose(value, expm(ANGLES[:, None, None] * P), atol=1e-13)
    np.testing.assert_allclose(slope, P @ value, atol=1e-13)


def test_digits_are_lost_as_the_order_grows(rng):
    def error(n):
        frame = np.linalg.qr(rng.normal(size=(2 * n, 2 * n)))[0]
        P = frame @ np.kron(np.diag(np.arange(1, n + 1)), [[0, -1], [1, 0]]) @ frame.T
        Q = theory.rotation_polynomial(np.float32(P), 3.0, order=n)
        assert Q.dtype == np.float32
        return np.abs(Q - expm(3 * P)).max()

    assert error(2) < 1e-5 and error(12) > 1e-3


def test_cayley_form():
    angles, P = np.array([0, 20, -100, 170]), np.asarray(theory.generator(AXIS))
    S, Q = theory.cayley_generator(AXIS, angles, degrees=True), expm(np.deg2rad(angles)[:, None, None] * P)
    np.testing.assert_allclose(S, np.eye(21) - 2 * np.linalg.inv(np.eye(21) + Q), atol=1e-11)
    np.testing.assert_allclose(theory.cayley_transform(S), Q, atol=1e-12)


def test_cayley_form_of_second_order_has_the_tangent_of_the_whole_angle():
    P, half, whole = np.asarray(theory.generator(AXIS, space="symmetric")), np.tan(0.35), np.tan(0.7)
    expected = (4 / 3 * half - whole / 6) * P + (half / 3 - whole / 6) * P @ P @ P
    np.testing.assert_allclose(theory.cayley_generator(AXIS, 0.7, space="symmetric"), expected, atol=1e-14)


@pytest.mark.parametrize("pole", [45, 60, 90, 135, -180])
def test_a_pole_of_the_cayley_form_raises(pole):
    with pytest.raises(InputError, match=r"pole.*index 2"):
        theory.cayley_generator(AXIS, [0, 44.9, pole, 120], degrees=True)


def test_a_traced_pole_gives_nan():
    S = jax.jit(partial(theory.cayley_generator, space="vector"))(AXIS, np.array([1, np.pi]))
    assert np.isfinite(S[0]).all() and np.isnan(S[1]).all()


@pytest.mark.parametrize(
    ("P", "angle", "keywords", "message"),
    [
        (np.eye(3), 1, {"order": 1}, "not skew-symmetric"),
        (np.zeros((3, 2)), 1, {"order": 1}, r"shape \(..., N, N\)"),
        (np.zeros((3, 3)), np.nan, {"order": 1}, "angle is not finite"),
        (np.zeros((3, 3)), 1, {"order": 13}, "from 1 to 12"),
        (np.zeros((3, 3)), 1, {"order": 1, "form": "taylor"}, "unknown form"),
        (np.zeros((2, 3, 3)), [1, 2, 3], {"order": 1}, "do not broadcast"),
    ],
)
def test_bad_input_is_named(P, angle, keywords, message):
    with pytest.raises(InputError, match=message):
        theory.rotation_polynomial(P, angle, **keywords)
