"""Compile the kernels for an NVIDIA A100 with XLA's CUDA compiler, and report what it made. Nothing is run.

It needs no GPU and no driver: pip install jax-cuda12-plugin jax-cuda12-pjrt nvidia-cuda-nvcc-cu12
Arguments, if any, pick the rows whose name holds all of them.
"""

import math
import re
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import jax
import jax.numpy as jnp
from jax.experimental import topologies
from timing import report

import jaxrot
from jaxrot import Orientation, TextureMoments

jax.config.update("jax_platforms", "cpu")  # The CUDA plugin then loads without a driver.
jax.config.update("jax_enable_x64", True)
N = 2**20
KERNELS = ("fusion", "custom-call", "copy", "sort")

# From NVIDIA's data sheet for the A100 SXM4 40 GB.
DEVICE = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 40 * 2**30,
    "memory_bandwidth": 1555 * 10**9,
    "cuda_compute_capability": "{major: 8}",
}
TARGET = (
    f"gpu_device_info {{{' '.join(f'{key}: {value}' for key, value in DEVICE.items())}}} "
    'platform_name: "CUDA" device_description_str: "A100" '
    "dnn_version_info {major: 9 minor: 8} runtime_version {major: 12 minor: 9}"
)


def gradient(c, axis, angle, cotangent):
    return jax.vjp(jaxrot.rotate, c, axis, angle)[1](cotangent)


def moments(wxyz, weights):
    return TextureMoments.from_orientations(Orientation(wxyz), weights=weights)


CASES = {
    "rotate, one tensor": (jaxrot.rotate, [(21,), (N, 3), (N,)]),
    "rotate, N tensors": (jaxrot.rotate, [(N, 21), (N, 3), (N,)]),
    "gradient, one tensor": (gradient, [(21,), (N, 3), (N,), (N, 21)]),
    "moments": (moments, [(N, 4), (N,)]),
}


def spilled_bytes(folder):
    """What NVIDIA's assembler says that it stores outside the registers, for each thread."""
    ptxas = Path(find_spec("nvidia.cuda_nvcc").submodule_search_locations[0]) / "bin" / "ptxas"
    logs = [
        subprocess.run(
            [ptxas, "-v", "-arch=sm_80", ptx, "-o", f"{ptx}.bin"], capture_output=True, text=True, check=True
        ).stderr
        for ptx in Path(folder).glob("*.ptx")
    ]
    spills = re.findall(r"(\d+) bytes spill stores", "".join(logs))
    assert spills, "the compiler left no PTX to inspect"
    return sum(map(int, spills))


def bytes_moved(entry):
    """What each kernel writes, plus each array that it reads, whole and once. Caches are ignored."""
    sizes, total = {}, 0
    for name, result, operation, operands in re.findall(r"%(\S+) = (.*?) ([a-z-]+)\((.*?)\)", entry):
        arrays = re.findall(r"([a-z]+)(\d*)\[([\d,]*)\]", result)
        parts = [
            int(bits or 8) // 8 * math.prod(map(int, filter(None, shape.split(","))))
            for _, bits, shape in arrays
        ]
        sizes |= {name: sum(parts)} | {f"{name}#{index}": size for index, size in enumerate(parts)}
        if operation in KERNELS:
            total += sum(parts) + sum(sizes[operand] for operand in set(re.findall(r"%([^\s,]+)", operands)))
    return total


def examine(function, shapes, dtype):
    devices = topologies.get_topology_desc("gpu", "cuda", target_config=TARGET, topology="1x1x1").devices
    sharding = jax.NamedSharding(jax.sharding.Mesh(devices, "gpu"), jax.P())
    arguments = [jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for shape in shapes]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        lowered = jax.jit(function).lower(*arguments)
        compiled = lowered.compile({"xla_dump_to": folder, "xla_dump_emitter_re": "ptx"})
        seconds = time.perf_counter() - start
        spills = spilled_bytes(folder)
    entry, memory = compiled.as_text().partition("ENTRY")[2], compiled.memory_analysis()
    assert " while(" not in entry, "a loop would hide kernel launches"
    products = re.findall(r"stablehlo\.dot_general.*", lowered.as_text())
    return (
        sum(entry.count(f" {kind}(") for kind in KERNELS),
        f"{bytes_moved(entry) / N:.0f}",
        f"{(memory.argument_size_in_bytes + memory.output_size_in_bytes) / N:.0f}",
        f"{memory.temp_size_in_bytes / 1e6:.0f}",
        f"{memory.output_size_in_bytes / 1e6:.0f}",
        spills,
        sum("HIGHEST" not in product for product in products),
        f"{seconds:.1f}",
    )


if __name__ == "__main__":
    heading = (
        "kernels",
        "bytes/item",
        "minimum",
        "temporary MB",
        "output MB",
        "spilled B",
        "TF32",
        "compile s",
    )
    rows = [("A100, 2²⁰ items", *heading)]
    for case, (function, shapes) in CASES.items():
        for dtype in (jnp.float32, jnp.float64):
            name = f"{case}, {dtype.__name__}"
            if all(word in name for word in sys.argv[1:]):
                rows.append((name, *examine(function, shapes, dtype)))
    report(rows)
