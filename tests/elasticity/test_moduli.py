import json

import jax
import numpy as np
import pytest
from oracles import COPPER, OLIVINE, orthorhombic, random_matrices, rotated, triclinic

from jaxrot import (
    InputError,
    isotropic_moduli,
    linear_compressibility,
    poisson_ratio,
    shear_modulus,
    youngs_modulus,
)


def test_moduli_are_entries_of_the_compliance_in_a_turned_frame(rng):
    C, Q = triclinic(rng, 3, 1), random_matrices(rng, 10)
    S, n, m = np.linalg.inv(rotated(C, Q)), 2 * Q[:, 0], 3 * Q[:, 1]
    np.testing.assert_allclose(youngs_modulus(C, n), 1 / S[..., 0, 0], rtol=1e-12)
    np.testing.assert_allclose(linear_compressibility(C, n), S[..., 0, :3].sum(axis=-1), rtol=1e-11)
    np.testing.assert_allclose(shear_modulus(C, n, m), 1 / S[..., 5, 5], rtol=1e-12)
    np.testing.assert_allclose(poisson_ratio(C, n, m), -S[..., 0, 1] / S[..., 0, 0], atol=1e-13)


def test_isotropic_moduli_of_a_cubic_crystal():
    moduli, zener = isotropic_moduli(COPPER), 3
    np.testing.assert_allclose([moduli.bulk_voigt, moduli.bulk_reuss, moduli.bulk_hill], 410 / 3)
    reuss = 5 / (2 / 25 + 3 / 75)
    np.testing.assert_allclose(
        [moduli.shear_voigt, moduli.shear_reuss, moduli.shear_hill], [55, reuss, (55 + reuss) / 2]
    )
    assert moduli.universal_anisotropy == pytest.approx(1.2 * (zener**0.5 - zener**-0.5) ** 2)
    assert abs(isotropic_moduli(orthorhombic(*[200] * 3, *[100] * 3, *[50] * 3)).universal_anisotropy) < 1e-14


def test_stishovite_matches_msat(real_data):
    case = json.loads((real_data / "answers/msat_tests.json").read_text())["stishovite"]
    moduli = isotropic_moduli(case["C_GPa"])
    found = [moduli.bulk_voigt, moduli.bulk_reuss, moduli.shear_voigt, moduli.shear_reuss]
    np.testing.assert_allclose(found, case["published_KV_KR_GV_GR"], atol=0.5, rtol=0)


def test_the_gradient_matches_differences(rng):
    n = rng.normal(size=3)
    modulus = jax.jit(jax.value_and_grad(lambda n: youngs_modulus(OLIVINE, n)))
    differences = [(modulus(n + step)[0] - modulus(n - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(modulus(n)[1], differences, atol=1e-6)


def test_bad_input():
    with pytest.raises(InputError, match="perpendicular"):
        shear_modulus(OLIVINE, [1, 0, 0], [1, 1, 0])
    with pytest.raises(InputError, match="not positive definite"):
        youngs_modulus(orthorhombic(*[200] * 3, *[100] * 3, 0, 0, 0), [1, 0, 0])
