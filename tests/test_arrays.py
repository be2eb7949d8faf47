import jax
import numpy as np

import jaxrot


def test_float64_can_be_turned_on_after_a_first_use():
    """That is what the warning about float32 tells users to do."""

    def work(C):
        mean = jaxrot.average(C, jaxrot.Orientation.identity(2))
        fit = jaxrot.fit_orientation(C, mean, symmetry="cubic")
        return fit.residual, jaxrot.extremes(C, "youngs_modulus").max

    with jax.enable_x64(False):
        narrow = jax.jit(work).trace(jax.ShapeDtypeStruct((6, 6), np.float32))
    wide = jax.jit(work).trace(jax.ShapeDtypeStruct((6, 6), np.float64))
    assert "f32" in str(narrow.jaxpr)
    assert "f32" not in wide.lower().as_text()
