import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import OLIVINE, full, triclinic

import jaxrot

SHAPES = {
    "stress": (6,),
    "strain": (6,),
    "piezo_e": (3, 6),
    "piezo_d": (3, 6),
    "third_order": (56,),
}


def test_vector_has_the_papers_order_and_factors(rng):
    C = triclinic(rng)
    names = [
        "11",
        "22",
        "33",
        "23",
        "13",
        "12",
        "44",
        "55",
        "66",
        "14",
        "25",
        "36",
        "34",
        "15",
        "26",
        "24",
        "35",
        "16",
        "56",
        "46",
        "45",
    ]
    factors = np.repeat([1, 2**0.5, 2, 2, 2, 2, 8**0.5], 3)
    assert_allclose(jaxrot.to_vector(C), factors * [C[int(i) - 1, int(j) - 1] for i, j in names])
    assert_allclose(jaxrot.to_voigt(jaxrot.to_vector(C)), C)


def test_full_tensors_of_stiffness_and_compliance_contract_to_the_identity(rng):
    C = triclinic(rng, 2)
    assert_allclose(jaxrot.to_tensor(C), full(C))
    product = np.einsum("nijkl,nklpq->nijpq", full(C), jaxrot.to_tensor(np.linalg.inv(C), "compliance"))
    identity = np.einsum("ip,jq->ijpq", np.eye(3), np.eye(3))
    assert_allclose(product[1], (identity + identity.swapaxes(2, 3)) / 2, atol=1e-14)


def test_mandel_matrices_invert_as_tensors(rng):
    C = triclinic(rng)
    S = jaxrot.from_mandel(np.linalg.inv(jaxrot.to_mandel(C)), "compliance")
    assert_allclose(S, np.linalg.inv(C), atol=1e-16)


@pytest.mark.parametrize("kind", SHAPES)
def test_every_kind_round_trips_and_keeps_the_norm(kind, rng):
    compact = rng.normal(size=SHAPES[kind])
    tensor = jaxrot.to_tensor(compact, kind)
    assert_allclose(jaxrot.from_tensor(tensor, kind), compact)
    assert_allclose(np.linalg.norm(jaxrot.to_vector(compact, kind)), np.linalg.norm(np.ravel(tensor)))
    with pytest.raises(jaxrot.InputError, match="lacks the index symmetries"):
        jaxrot.from_tensor(rng.normal(size=tensor.shape), kind)


def test_shear_factors():
    assert jaxrot.to_tensor([0, 0, 0, 4, 0, 0], "stress")[1, 2] == pytest.approx(4)
    assert jaxrot.to_tensor([0, 0, 0, 4, 0, 0], "strain")[1, 2] == pytest.approx(2)
    assert jaxrot.to_tensor(np.ones((3, 6)), "piezo_e")[0, 1, 2] == pytest.approx(1)
    assert jaxrot.to_tensor(np.ones((3, 6)), "piezo_d")[0, 1, 2] == pytest.approx(0.5)
    assert jaxrot.to_tensor(np.arange(56), "third_order")[1, 1, 0, 0, 2, 2] == pytest.approx(7)  # C123


@pytest.mark.parametrize("order", ["11 22 33 12 13 23", "xx,yy,zz,xy,zx,yz", (11, 22, 33, 12, 31, 23)])
def test_another_tools_shear_order(order):
    theirs = jaxrot.to_voigt(jaxrot.to_vector(OLIVINE), voigt_order=order)
    assert_allclose(np.diag(theirs)[3:], [49, 62, 60])
    assert_allclose(jaxrot.to_vector(theirs, voigt_order=order), jaxrot.to_vector(OLIVINE))


def test_a_cyclic_shear_order_is_not_mistaken_for_its_inverse():
    theirs = jaxrot.to_voigt(jaxrot.to_vector(OLIVINE), voigt_order="11 22 33 12 23 31")
    assert_allclose(np.diag(theirs)[3:], [49, 60, 62])


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_asymmetry_raises_or_gives_nan_in_any_unit(unit):
    C = np.stack([OLIVINE] * 3) * unit
    C[1, 0, 1] *= 1.001
    with pytest.raises(jaxrot.InputError, match=r"not symmetric \(at index 1\)"):
        jaxrot.to_vector(C)
    assert np.isnan(jax.jit(jaxrot.to_vector)(C)).all(axis=1).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jaxrot.to_vector(np.eye(3)), r"shape \(\.\.\., 6, 6\), got \(3, 3\)"),
        (lambda: jaxrot.to_vector(OLIVINE, "stifness"), "unknown kind 'stifness'"),
        (lambda: jaxrot.to_vector(OLIVINE, voigt_order="11 22 33 12 12 23"), "each index pair once"),
        (lambda: jaxrot.to_vector(OLIVINE * 1j), "real numbers"),
        (lambda: jaxrot.to_vector([[1, 2], [3]]), "rectangular"),
        (lambda: jaxrot.to_vector(OLIVINE * np.nan), "NaN"),
        (lambda: jaxrot.to_vector(np.ma.masked_equal(OLIVINE, 192)), "masked"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(jaxrot.InputError, match=message):
        call()
