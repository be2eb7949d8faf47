"""Minimise a sum of squares over rotations, from many starts, and differentiate the minimum.

Every step is a rotation vector about the current estimate, so no orientation is singular. Residuals
are scaled so that the data have norm one, which fixes the size of their rounding errors.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optimistix as optx
from jaxtyping import Array

from jaxrot import quaternion
from jaxrot.arrays import matmul
from jaxrot.elasticity.eigen import modes

Misfit = Callable[[Array, Any], Array]
"""The residuals at a unit quaternion, given the data."""

Model = Callable[[Array], tuple[Array, tuple[Array, Array]]]
"""Half the sum of squares at a quaternion, with its gradient and Hessian in a turn about the fixed axes."""

_LONGEST_STEP = 1.0  # Radians.
_MOST_STEPS = 60


class Minima(NamedTuple):
    """Where each start ended."""

    wxyz: Array
    cost: Array
    converged: Array


class _State(NamedTuple):
    cost: Array
    gradient: Array
    hessian: Array
    radius: Array
    done: Array


class _NewtonOnRotations(optx.AbstractMinimiser):
    """Newton steps, damped in proportion to the gradient.

    That keeps convergence quadratic where a turn is free, as the spin of a hexagonal crystal is. The stock
    solvers add their steps to the estimate, and call LAPACK once for each 3×3 system.
    """

    rtol: float = 0.0  # The interface asks for these three. This solver stops at rounding error.
    atol: float = 0.0
    norm: Callable = optx.two_norm

    def init(self, fn: Any, y: Array, *_: Any) -> _State:  # type: ignore[override]
        # The first step has no length and is always accepted, so the model is compiled only once.
        cost, radius = jnp.array([jnp.inf, _LONGEST_STEP], y.dtype)
        return _State(cost, jnp.zeros(3, y.dtype), jnp.eye(3, dtype=y.dtype), radius, jnp.array(False))

    def step(self, fn: Any, y: Array, args: Any, options: Any, state: _State, tags: Any) -> tuple:
        slope = jnp.sqrt(jnp.sum(state.gradient**2))
        step = -_damped_solve(state.hessian, state.gradient, slope / state.radius)
        trial = jnp.concatenate([jnp.ones_like(step[:1]), step / 2])
        trial = quaternion.multiply(trial / jnp.sqrt(jnp.sum(trial**2)), y)
        cost, (gradient, hessian) = fn(trial, args)

        promised, noise = -jnp.sum(state.gradient * step) / 2, rounding(cost)
        gained = state.cost - cost
        shorter = jnp.fmin(state.radius, jnp.sqrt(jnp.sum(step**2))) / 2
        radius = jnp.where(gained >= promised / 4, jnp.minimum(4 * state.radius, _LONGEST_STEP), shorter)
        settled = jnp.isfinite(state.cost) & (jnp.abs(promised) <= noise)
        y, *model = jax.tree.map(
            partial(jnp.where, gained >= -noise), (trial, cost, gradient, hessian), (y, *state[:3])
        )
        return y, _State(*model, radius, settled | ~jnp.isfinite(model[0])), (gradient, hessian)

    def terminate(self, fn: Any, y: Array, args: Any, options: Any, state: _State, tags: Any) -> tuple:
        return state.done, optx.RESULTS.successful

    def postprocess(self, fn: Any, y: Array, aux: Any, *_: Any) -> tuple:  # type: ignore[override]
        return y, aux, {}


def _damped_solve(hessian: Array, gradient: Array, damping: Array) -> Array:
    """(H + μ)⁻¹ g, where μ is the damping plus what it takes to make H positive."""
    size = jnp.max(jnp.abs(hessian)) + damping + jnp.finfo(hessian.dtype).tiny
    (a, f, e), (_, b, d), (_, _, c) = hessian / size
    x, y, z = gradient / size

    # The least eigenvalue, by the trigonometric solution of the cubic.
    mean = (a + b + c) / 3
    a, b, c = a - mean, b - mean, c - mean
    spread = jnp.sqrt((a * a + b * b + c * c) / 6 + (d * d + e * e + f * f) / 3)
    determinant = a * b * c + 2 * d * e * f - a * d * d - b * e * e - c * f * f
    cosine = jnp.clip(-determinant / (2 * spread**3 + jnp.finfo(a.dtype).tiny), -1, 1)
    least = mean - 2 * spread * jnp.cos(jnp.arccos(cosine) / 3)

    shift = mean + jnp.maximum(-least, 0) + damping / size + 8 * jnp.finfo(a.dtype).eps
    a, b, c = a + shift, b + shift, c + shift
    b, d, c, y, z = b - f * f / a, d - f * e / a, c - e * e / a, y - f * x / a, z - e * x / a
    z = (z - d * y / b) / (c - d * d / b)
    y = (y - d * z) / b
    return jnp.stack([(x - f * y - e * z) / a, y, z])


def rounding(cost: Array) -> Array:
    """How far rounding can move a cost."""
    error = 8 * jnp.finfo(cost.dtype).eps
    return error * (jnp.sqrt(2 * cost) + error)


def descend(model: Model, starts: Array) -> Minima:
    """The local minimum below each start. The model must hold no value that is being differentiated."""

    def from_one(start: Array) -> Minima:
        solution = optx.minimise(
            lambda q, _: model(q),
            _NewtonOnRotations(),
            start,
            has_aux=True,
            max_steps=_MOST_STEPS,
            throw=False,
        )
        q, cost = solution.value, solution.state.cost
        converged = (solution.result == optx.RESULTS.successful) & jnp.isfinite(cost)
        return Minima(q / jnp.sqrt(jnp.sum(q**2)), cost, converged)

    return jax.vmap(from_one)(starts)


def lowest(minima: Minima) -> Minima:
    """Of the minima that tie for the least cost, the smallest turn."""
    least = jnp.min(minima.cost)
    tied = minima.cost <= least + 16 * rounding(least)
    best = jnp.argmax(jnp.where(tied, jnp.abs(minima.wxyz[:, 0]) + 2 * minima.converged, -1))
    return Minima(*(field[best] for field in minima))


def turned(q: Array, rotvec: Array) -> Array:
    """q after a small turn about its own axes. Exact to second order, which is all that derivatives need."""
    return quaternion.multiply(q, jnp.concatenate([1 - jnp.sum(rotvec**2, keepdims=True) / 8, rotvec / 2]))


def inverse_and_null(matrix: Array, floor: Array) -> tuple[Array, Array]:
    """The pseudo-inverse of a symmetric 3×3 matrix, and the projector onto the directions that it drops."""
    values, vectors = modes(matrix)
    null = values <= jnp.finfo(matrix.dtype).eps ** 0.75 * values[0] + floor
    reciprocals = jnp.where(null, 0, 1 / jnp.where(null, 1, values))
    return matmul(vectors.T, reciprocals[:, None] * vectors), matmul(
        vectors.T, jnp.where(null[:, None], vectors, 0)
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_minimum(misfit: Misfit, q: Array, data: Any) -> Array:
    """q, which minimises the misfit, with the derivative that keeps it there. A free turn is held still."""
    return q


@at_minimum.defjvp
def _at_minimum_jvp(misfit: Misfit, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    q, data, at_rest = at_minimum(misfit, *primals), primals[1], jnp.zeros(3, primals[0].dtype)

    def cost(rotvec: Array, data: Any) -> Array:
        return jnp.sum(misfit(turned(q, rotvec), data) ** 2) / 2

    (value, _), linear = jax.linearize(jax.value_and_grad(cost), at_rest, data)
    still = jax.tree.map(jnp.zeros_like, data)
    hessian = jax.vmap(lambda axis: linear(axis, still)[1])(jnp.eye(3, dtype=q.dtype))
    inverse, _ = inverse_and_null(hessian, 256 * rounding(jax.lax.stop_gradient(value)))
    rotvec = -matmul(inverse, linear(at_rest, tangents[1])[1])
    return q, quaternion.multiply(q, jnp.concatenate([at_rest[:1], rotvec / 2]))


def norm(vector: Array) -> Array:
    """With a zero derivative at zero."""
    square = jnp.sum(vector**2, axis=-1)
    return jnp.where(square == 0, 0, jnp.sqrt(jnp.where(square == 0, 1, square)))
