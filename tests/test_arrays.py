import jax
import numpy as np
import pytest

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


@pytest.mark.parametrize("index", [2, -3, [0, 2], np.array([5]), (0, 0)])
def test_an_index_out_of_range_is_refused_and_not_clamped(index):
    o = jaxrot.Orientation.identity(2)
    for batch in (o, jaxrot.TextureMoments.from_orientations(o, group=[0, 1])):
        assert batch[[1, 0]].shape == (2,)
        assert jax.jit(lambda i, batch=batch: batch[i])(1).shape == ()
        with pytest.raises(IndexError):
            batch[index]


def test_a_numpy_generator_is_not_a_key(rng):
    with pytest.raises(jaxrot.InputError, match="integer seed"):
        jaxrot.Orientation.random(rng, 2)
