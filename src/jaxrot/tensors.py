"""Rotation of full tensors of any order, one index at a time."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrot import quaternion
from jaxrot.arrays import batch_shape, broadcast_batches, einsum, nan_unless, require
from jaxrot.orientation import Orientation
from jaxrot.rotation import tensor_and_turn
from jaxrot.theory.representations import check_order


def rotate_tensor(
    T: Float[ArrayLike, "..."],
    axis: Float[ArrayLike, "... 3"] | Orientation,
    angle: Float[ArrayLike, "..."] | None = None,
    *,
    order: int,
    degrees: bool = False,
) -> Float[Array, "..."]:
    """T'_ij… = Q_ia Q_jb … T_ab…, over the last `order` axes of T, for orders from 0 to 12.

    T needs no symmetry. An `Orientation` may stand for the axis and the angle. Leading axes broadcast.
    """
    order = check_order(order, lowest=0)
    T, *given = tensor_and_turn(T, axis, angle, degrees)
    if angle is None:
        turn = Orientation.from_wxyz(given[0])
    else:
        turn = Orientation.from_axis_angle(given[0], given[1], degrees=degrees)
    broadcast_batches(tensor=batch_shape(T, (3,) * order, f"a tensor of order {order}"), rotation=turn.shape)
    result, finite = _rotate(T, turn.wxyz, order)
    require(finite, "the tensor holds NaN or infinity")
    return result


@partial(jax.jit, static_argnums=2)
def _rotate(T: Array, wxyz: Array, order: int) -> tuple[Array, Array]:
    entries = T.reshape(*T.shape[: T.ndim - order], 3**order)
    finite = jnp.all(jnp.isfinite(entries), axis=-1)
    turned = _each_index(nan_unless(finite, entries), quaternion.to_matrix(wxyz), order)
    return turned.reshape(turned.shape[:-1] + (3,) * order), finite


@partial(jnp.vectorize, excluded={2}, signature="(n),(3,3)->(n)")
def _each_index(entries: Array, Q: Array, order: int) -> Array:
    # Each step turns the last index and moves it to the front.
    for _ in range(order):
        entries = einsum("ia,ra->ir", Q, entries.reshape(-1, 3)).ravel()
    return entries
