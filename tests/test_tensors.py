import json
from functools import partial, reduce
from itertools import combinations_with_replacement, permutations

import jax
import numpy as np
import pytest
from oracles import FIRST, SECOND, VOIGT, index_sum, matrix, random_matrices, relative_error

import jaxrot
from jaxrot import InputError, Orientation

AXES = np.array([[1.0, -2, 3], [0, 0, 5], [1, 1, 0], [0, 1, 0]])
ANGLES = np.array([0.7, 0, np.pi, -3.0])
SHEARS_DOUBLED = np.array([1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize("order", range(1, 7))
def test_full_tensors_agree_with_the_index_sum(order, rng):
    T = rng.normal(size=(2, 1, *(3,) * order))
    expected = index_sum(T, matrix(AXES, ANGLES), order)
    assert relative_error(jaxrot.rotate_tensor(T, AXES, ANGLES, order=order), expected, order) < 1e-14


def test_order_twelve_keeps_its_digits_in_float32(rng):
    vectors, Q = rng.normal(size=(12, 3)), matrix(AXES[0], 3.0)
    T, expected = (reduce(np.multiply.outer, factors) for factors in (vectors, vectors @ Q.T))
    turned = jaxrot.rotate_tensor(np.float32(T), AXES[0].tolist(), 3.0, order=12)
    assert turned.dtype == np.float32 and relative_error(turned, expected, 12) < 5e-6


def test_orientations_degrees_scalars_and_empty_batches(rng):
    T, Q = rng.normal(size=(3, 3)), random_matrices(rng, 700)
    np.testing.assert_allclose(
        jaxrot.rotate_tensor(T, Orientation.from_matrix(Q), order=2), Q @ T @ Q.mT, atol=1e-13
    )
    turned = jaxrot.rotate_tensor([1, 0, 0], [0, 0, 1], 90, order=1, degrees=True)
    np.testing.assert_allclose(turned, [0, 1, 0], atol=1e-15)
    assert jaxrot.rotate_tensor(2.5, AXES, ANGLES, order=0).tolist() == [2.5] * 4
    assert jaxrot.rotate_tensor(np.zeros((0, 3, 3)), AXES[0], 1.0, order=2).shape == (0, 3, 3)


def test_gradient_at_no_rotation(rng):
    T, P = rng.normal(size=(3, 3)), np.cross(np.eye(3), np.eye(3)[:, None])
    slopes = jax.jit(jax.jacrev(lambda w: jaxrot.rotate_tensor(T, Orientation.from_rotvec(w), order=2)))(
        np.zeros(3)
    )
    np.testing.assert_allclose(np.moveaxis(slopes, -1, 0), P @ T - T @ P, atol=1e-14)


def test_a_bad_traced_item_spoils_only_itself():
    T = np.array([[1.0, 0, 0], [np.inf, 0, 0], [1, 0, 0]])
    turned = jax.jit(partial(jaxrot.rotate_tensor, order=1))(T, np.diag([1.0, 1, 0]), 1.0)
    assert np.isfinite(turned[0]).all() and np.isnan(turned[1:]).all()


@pytest.mark.parametrize(
    ("arguments", "order", "message"),
    [
        ((np.ones(3), AXES[0], 1.0), 13, "from 0 to 12"),
        ((np.ones((6, 6)), AXES[0], 1.0), 2, r"order 2 must have shape \(..., 3, 3\)"),
        ((np.ones((2, 3)), AXES, ANGLES), 1, "do not broadcast"),
        (([[1, 1, 1], [1, np.nan, 1]], AXES[0], 1.0), 1, r"NaN or infinity \(at index 1\)"),
        ((np.ones(3), np.zeros(3), 1.0), 1, "axis is zero"),
        ((np.ones(3), np.eye(3)), 1, "must be an Orientation"),
    ],
)
def test_bad_input_is_named(arguments, order, message):
    with pytest.raises(InputError, match=message):
        jaxrot.rotate_tensor(*arguments, order=order)


@pytest.mark.parametrize(
    ("kind", "shape", "factors", "kernel"),
    [
        ("stress", (6,), 1, None),
        ("strain", (6,), SHEARS_DOUBLED, None),
        ("strain", (6,), SHEARS_DOUBLED, "jax"),
        ("piezo_e", (3, 6), 1, None),
        ("piezo_d", (3, 6), SHEARS_DOUBLED, None),
        ("piezo_d", (3, 6), SHEARS_DOUBLED, "jax"),
    ],
)
def test_compact_forms_of_orders_two_and_three(kind, shape, factors, kernel, rng):
    voigt = rng.normal(size=shape)
    expected = index_sum((voigt / factors)[..., VOIGT], matrix(AXES, ANGLES), len(shape) + 1)[
        ..., FIRST, SECOND
    ]
    turned = jaxrot.rotate_voigt(voigt, AXES, ANGLES, kind=kind, kernel=kernel)
    assert relative_error(turned, expected * factors, len(shape)) < 1e-13


@pytest.mark.parametrize("kernel", [None, "jax"])
def test_third_order_constants(kernel, rng):
    cube = sum(map(rng.normal(size=(6, 6, 6)).transpose, permutations(range(3))))
    i, j, k = np.array(list(combinations_with_replacement(range(6), 3))).T
    T = index_sum(cube[VOIGT][:, :, VOIGT][..., VOIGT], matrix(AXES, ANGLES), 6)
    expected = T[:, FIRST[i], SECOND[i], FIRST[j], SECOND[j], FIRST[k], SECOND[k]]
    turned = jaxrot.rotate_voigt(cube[i, j, k], AXES, ANGLES, kind="third_order", kernel=kernel)
    assert relative_error(turned, expected, 1) < 1e-12


def test_a_tensor_without_the_symmetry_of_its_form_is_refused(rng):
    with pytest.raises(InputError, match="lacks the index symmetries"):
        jaxrot.from_tensor(rng.normal(size=(3, 3, 3)), "piezo_d")


def test_mean_piezoelectric_tensor_of_a_quartzite(real_data):
    answer = json.loads((real_data / "answers/mtex_quartz_piezo.json").read_text())
    grains = Orientation.from_bunge(np.loadtxt(real_data / "data" / answer["files"][1]), degrees=True)
    assert len(grains) == 382
    mean = jaxrot.rotate_voigt(answer["d"], grains, kind="piezo_d").mean(axis=0)
    np.testing.assert_allclose(mean, answer["published_mean"], atol=5e-5)  # Printed to four decimals.
