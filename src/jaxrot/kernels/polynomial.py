"""The kernel in JAX: the nested Euler-Rodrigues polynomial, written for one rotation.

With the unit quaternion (w, v), x = P(v) and s = |v|², Theorem 1 for tensors of order n nests as

    Q = 1 + t₁,   t_k = a_k (k w x + x²) + (x² + k² s) t_{k+1},   t_{n+1} = 0.

Writing z_k = (a_k + t_{k+1}) c, with a_0 = 1, each step takes two products with the sparse generator:

    z_{k-1} = x (x z_k + k a_k w c) + k² s z_k + (a_{k-1} − k² s a_k) c,   z_n = a_n c,   z_0 = Q c.
"""

from functools import partial
from math import factorial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrot import quaternion
from jaxrot.arrays import matmul, nan_unless, normalised
from jaxrot.notation import is_symmetric, pack, unpack
from jaxrot.spaces import Form, Space
from jaxrot.theory.blocks import generators_of


def _coefficient(k: int) -> float:
    return 2 ** (2 * k - 1) / (k * factorial(2 * k - 1)) if k else 1.0


def generator_product(v: Array, c: Array, space: Space) -> Array:
    """P(v) c, without forming P(v)."""
    table = jnp.asarray(generators_of(space).reshape(-1, space.size).T, c.dtype)
    about_x, about_y, about_z = jnp.split(matmul(c, table), 3, axis=-1)
    return v[..., 0:1] * about_x + v[..., 1:2] * about_y + v[..., 2:3] * about_z


def nested_polynomial(c: Array, q: Array, space: Space) -> Array:
    w, v = q[0], q[1:]
    s = jnp.sum(v**2)
    x = partial(generator_product, v, space=space)
    z = _coefficient(space.order) * c
    for k in range(space.order, 0, -1):
        a, a_below, shift = _coefficient(k), _coefficient(k - 1), k * k * s
        z = x(x(z) + k * a * w * c) + shift * z + (a_below - shift * a) * c
    return z


def rotate_one(c: Array, q: Array, space: Space) -> Array:
    """Q c. The polynomial's terms cancel near a half turn, so the nearest coordinate half turn, which
    only flips signs, is factored out first. That leaves at most 120°."""
    w, x, y, z = q
    rest, signs = q, jnp.ones_like(c)
    for candidate, flips in zip(
        ([x, -w, z, -y], [y, -z, -w, x], [z, y, -x, -w]), space.half_turn_signs[1:], strict=True
    ):
        nearer = jnp.abs(candidate[0]) > jnp.abs(rest[0])
        rest = jnp.where(nearer, jnp.stack(candidate), rest)
        signs = jnp.where(nearer, np.asarray(flips, c.dtype), signs)
    return signs * nested_polynomial(c, rest, space)


def quaternion_of(*turn: Array) -> Array:
    """A turn is a quaternion (..., 4), or an axis (..., 3) and an angle (..., 1)."""
    unit = normalised(turn[0])[0]
    return unit if len(turn) == 1 else quaternion.from_unit_axis_angle(unit, turn[1][..., 0])


def rotate(entries: Array, *turn: Array, form: Form, checked: bool) -> tuple[Array, Array]:
    """Rotate the flat entries of a form. Returns them and a mask of the items that came out finite.

    Arguments have equal rank, and their leading axes broadcast. If `checked`, a tensor that lacks
    its form's symmetry gives NaN.
    """
    array = entries.reshape(entries.shape[:-1] + form.shape)
    c = pack(array, form)
    if checked and form.is_redundant:
        c = nan_unless(is_symmetric(array, form), c)
    turned = jnp.vectorize(partial(rotate_one, space=form.space), signature="(n),(4)->(n)")(c, quaternion_of(*turn))
    flat = unpack(turned, form).reshape(turned.shape[:-1] + entries.shape[-1:])
    return flat, jnp.isfinite(jax.lax.stop_gradient(turned[..., 0]))
