import re

import jax
import numpy as np

import jaxrot
from jaxrot import theory


def everything(C, axis, angle):
    c, P = jaxrot.to_vector(C), theory.generator(axis)
    return [
        *(theory.rotation_matrix(axis, angle, form=form) for form in ("euler_rodrigues", "lu_papadopoulos")),
        theory.cayley_transform(theory.cayley_generator(axis, angle)),
        theory.skew_exponential(P, form="recursion"),
        theory.skew_decomposition(P),
        theory.eigensystem(axis),
        theory.sweep(c, axis, angle),
        jaxrot.rotate_tensor(C[:3, :3], axis, angle, order=2),
        jaxrot.decompose(C),
    ]


def test_float32_products_keep_their_precision_on_a_gpu():
    arguments = [jax.ShapeDtypeStruct(shape, np.float32) for shape in [(6, 6), (3,), ()]]
    text = jax.jit(everything).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products and all("HIGHEST" in product for product in products)
    assert "callback" not in text
