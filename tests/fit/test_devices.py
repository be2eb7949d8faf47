import re
import subprocess
import sys

import jax
import numpy as np
from oracles import COPPER

import jaxrot

C = np.float32(COPPER)


def test_working_memory_does_not_grow_with_the_batch():
    def largest_arrays(count):
        batch = jax.ShapeDtypeStruct((count, 6, 6), np.float32)
        text = str(
            jax.make_jaxpr(lambda M: jaxrot.fit_orientation(C, M, symmetry="cubic").orientation)(batch)
        )
        return max(
            np.prod([int(size) for size in shape.split(",")])
            for shape in re.findall(r"f32\[([\d,]+)\]", text)
        )

    assert largest_arrays(10**6) == 36 * 10**6  # The input itself.


SHARDED = f"""
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_disable_most_optimizations", True)
import jaxrot

C = np.float32({COPPER.tolist()})
truth = np.asarray(jaxrot.rotate_stiffness(C, jaxrot.Orientation.random(0, 12)))
for kind, fit in [
    (jax.sharding.AxisType.Auto, lambda M: jaxrot.fit_orientation(C, M, symmetry="cubic")),
    (jax.sharding.AxisType.Explicit, lambda M: jaxrot.closest_symmetry(M, "cubic")),
]:
    mesh = jax.make_mesh((4,), ("items",), axis_types=(kind,))
    measured = jax.device_put(truth, jax.NamedSharding(mesh, jax.P("items")))
    compiled = jax.jit(fit).lower(measured).compile()
    for exchange in ("all-gather", "all-reduce", "all-to-all", "collective-permute"):
        assert exchange not in compiled.as_text(), exchange
    result = compiled(measured)
    for leaf in jax.tree.leaves(result):
        assert [len(shard.data) for shard in leaf.addressable_shards] == [3] * 4
    found = jaxrot.rotate_stiffness(C, jaxrot.Orientation(np.asarray(result.orientation.wxyz)))
    np.testing.assert_allclose(found, truth, atol=2e-3)
"""


def test_a_sharded_batch_stays_sharded():
    run = subprocess.run([sys.executable, "-c", SHARDED], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
