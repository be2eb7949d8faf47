"""A stiffness describes a stable solid only if it is positive definite."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrot.arrays import nan_unless, require
from jaxrot.notation import to_mandel

UNSTABLE = "is not positive definite, so it describes no stable solid"


def stable_mandel(C: Array, name: str = "the stiffness") -> Array:
    """The Mandel matrix of a Voigt stiffness, checked to be symmetric and positive definite."""
    mandel, stable = _stable(to_mandel(C))
    require(stable, f"{name} {UNSTABLE}")
    return mandel


@jax.jit
def _stable(mandel: Array) -> tuple[Array, Array]:
    stable = is_positive_definite(mandel)
    return nan_unless(stable, mandel), stable


def is_positive_definite(mandel: Array) -> Array:
    fixed = jax.lax.stop_gradient(mandel)
    scaled = fixed / jnp.max(jnp.abs(fixed), axis=(-2, -1), keepdims=True)
    # The margin keeps rounding from passing a singular matrix.
    margin = 16 * jnp.finfo(fixed.dtype).eps * jnp.broadcast_to(jnp.eye(6, dtype=fixed.dtype), fixed.shape)
    return jnp.all(jnp.isfinite(jnp.linalg.cholesky(scaled - margin)), axis=(-2, -1))
