from functools import partial

import jax
import numpy as np
import pytest
from scipy.linalg import expm, expm_frechet

from jaxrot import InputError, theory

SPEEDS = {
    "distinct": [3, 2, 0.5],
    "repeated": [2, 2, 1],
    "all equal": [1, 1, 1],
    "nearly repeated": [2 + 1e-9, 2, 1],
    "a few roundings apart": [2 + 2e-14, 2, 2 - 2e-14],
    "one zero": [3, 1, 0],
    "nearly zero": [3, 1e-9, 1e-15],
    "zero": [0, 0, 0],
    "tiny": [3e-100, 2e-100, 1e-100],
    "many turns": [40, 25, 25],
}
FRAME = np.linalg.qr(np.random.default_rng(1).normal(size=(7, 7)))[0]
PLANES = np.array([np.outer(w, u) - np.outer(u, w) for u, w in FRAME.T[:6].reshape(3, 2, 7)])
MATRICES = np.tensordot(list(SPEEDS.values()), PLANES, 1)


def skew(rng, *shape):
    A = rng.normal(size=shape)
    return A - A.mT


@pytest.mark.parametrize("case", SPEEDS)
def test_lemma_1(case):
    B = np.tensordot(SPEEDS[case], PLANES, 1)
    speeds, parts = map(np.asarray, theory.skew_decomposition(B))
    assert parts.shape == (3, 7, 7) and (np.diff(speeds) <= 0).all()
    np.testing.assert_allclose(np.tensordot(speeds, parts, 1), B, atol=1e-13 * np.abs(B).max())
    np.testing.assert_allclose(parts @ parts @ parts, -parts, atol=1e-13)
    np.testing.assert_allclose(parts @ np.roll(parts, 1, axis=0), 0, atol=1e-13)


@pytest.mark.parametrize(
    ("case", "speeds", "members"),
    [
        ("distinct", [3, 2, 0.5], np.eye(3)),
        ("repeated", [2, 1, 0], [[1, 1, 0], [0, 0, 1], [0, 0, 0]]),
        ("one zero", [3, 1, 0], np.diag([1, 1, 0])),
        ("zero", [0, 0, 0], np.zeros((3, 3))),
    ],
)
def test_both_lemmas_find_the_planes_and_pad_with_zeros(case, speeds, members):
    B, expected = np.tensordot(SPEEDS[case], PLANES, 1), np.tensordot(members, PLANES, 1)
    found = theory.skew_decomposition(B)
    np.testing.assert_allclose(found.speeds, speeds, atol=1e-14)
    np.testing.assert_allclose(found.components, expected, atol=1e-14)
    np.testing.assert_allclose(theory.skew_components(B, speeds), expected, atol=1e-14)


def test_derivative_of_the_decomposition(rng):
    B, change = MATRICES[0], skew(rng, 7, 7)
    slopes = jax.jit(partial(jax.jvp, theory.skew_decomposition))((B,), (change,))[1]
    above, below = (theory.skew_decomposition(B + h * change) for h in (1e-6, -1e-6))
    for slope, high, low in zip(slopes, above, below, strict=True):
        np.testing.assert_allclose(slope, (high - low) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("form", ["euler_rodrigues", "recursion"])
def test_exponential(form, rng):
    np.testing.assert_allclose(theory.skew_exponential(MATRICES, form=form), expm(MATRICES), atol=1e-13)
    for size in (1, 30):
        B = skew(rng, size, size)
        np.testing.assert_allclose(theory.skew_exponential(B, form=form), expm(B), atol=1e-13)


def test_gradient_of_the_exponential_at_ties(rng):
    weights = rng.normal(size=(7, 7))
    gradients = jax.jit(jax.grad(lambda B: (theory.skew_exponential(B) * weights).sum()))(MATRICES)
    expected = np.array([expm_frechet(B.T, weights)[1] for B in MATRICES])
    np.testing.assert_allclose(gradients, (expected - expected.mT) / 2, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.skew_decomposition(np.eye(7)), "not skew-symmetric"),
        (lambda: theory.skew_exponential(1e-30 * np.eye(7)), "not skew-symmetric"),
        (lambda: theory.cayley_transform(np.full((7, 7), np.nan)), "NaN or infinity"),
        (lambda: theory.skew_decomposition(np.zeros((257, 257))), "up to 256×256"),
        (lambda: theory.skew_exponential(1e9 * MATRICES), "above the limit"),
        (lambda: theory.skew_components(MATRICES[0], [3, 2, 1]), "not the matrix's distinct speeds"),
        (lambda: theory.skew_components(MATRICES[1], [2, 2, 1]), "not the matrix's distinct speeds"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
