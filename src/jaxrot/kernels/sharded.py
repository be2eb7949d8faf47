"""Keep a sharded batch sharded, through loops and through functions that XLA cannot look into."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.experimental.custom_partitioning import custom_partitioning
from jaxtyping import Array

from jaxrot.kernels.sums import padded


def on_each_shard(function: Callable[..., Any], *arrays: Array, masked: bool) -> Any:
    """Call `function(*arrays)` on every device's own items. Without this XLA gathers the whole batch.

    The arrays have equal rank and their leading axes broadcast. The function returns a row for each
    item, followed by a mask if `masked`.
    """
    batch = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))

    def partition(mesh: Any, _: Any, results: Any) -> tuple:
        spec = (*jax.tree.leaves(results)[0].sharding.spec, *[None] * len(batch))[: len(batch)]

        def sharding(shape: tuple[int, ...]) -> jax.NamedSharding:
            split = (axes if size == whole else None for axes, size, whole in zip(spec, shape, batch, strict=False))
            return jax.NamedSharding(mesh, jax.P(*split))

        outputs = jax.tree.map(lambda result: sharding(result.shape), results)
        return mesh, function, outputs, tuple(sharding(array.shape) for array in arrays)

    def axes(shape: tuple[int, ...], name: str) -> str:
        sizes = enumerate(zip(shape, batch, strict=False))
        return " ".join(f"b{k}" if size == whole else f"{name}_{k}" for k, (size, whole) in sizes)

    operands = [f"{axes(array.shape, f'x{i}')} x{i}" for i, array in enumerate(arrays)]
    results = [f"{axes(batch, '')} y", *[axes(batch, "")] * masked]
    partitioned = custom_partitioning(lambda *local: function(*local))
    partitioned.def_partition(partition, sharding_rule=f"{', '.join(operands)} -> {', '.join(results)}")
    return partitioned(*arrays)


def varying_alike(arrays: list[Array]) -> list[Array]:
    """Inside `shard_map`, mark shared operands as varying, so that their gradients are summed."""
    varying = [jax.typeof(array).manual_axis_type.varying for array in arrays]
    missing = [tuple(frozenset().union(*varying) - own) for own in varying]
    return [
        jax.lax.pcast(array, axes, to="varying") if axes else array
        for array, axes in zip(arrays, missing, strict=True)
    ]


def summed_over_shards(
    function: Callable[..., Array], shared: Any, wxyz: Array, weights: Array, *labels: Array | None
) -> Array:
    """`function(shared, wxyz, weights, *labels)`, which is a weighted sum over the orientations (..., N, 4).

    If they lie on several devices, each sums its own share, and only the results travel.
    """
    mesh = max((jax.typeof(array).sharding.mesh for array in (wxyz, weights)), key=lambda mesh: mesh.size)
    if mesh.size <= 1 or mesh.manual_axes:
        return function(shared, wxyz, weights, *labels)
    split = jax.P(*[None] * (weights.ndim - 1), mesh.axis_names)

    @partial(jax.shard_map, mesh=mesh, in_specs=(jax.P(), split), out_specs=jax.P())
    def total(shared: Any, items: tuple) -> Array:
        return jax.lax.psum(function(shared, *items), mesh.axis_names)

    items = padded(mesh.size, wxyz, weights, *labels)
    if mesh.explicit_axes:
        items = jax.sharding.reshard(items, jax.NamedSharding(mesh, split))
    return total(shared, items)
