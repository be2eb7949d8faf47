"""Keep a sharded batch sharded through a function that XLA cannot look into."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental.custom_partitioning import custom_partitioning
from jaxtyping import Array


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
