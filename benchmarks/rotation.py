"""Rotation of 21-vectors in float64, beside mtex and beside the time to move the same bytes."""

import subprocess
import sys
import time
from functools import partial

import jax
import jax.numpy as jnp
import mtex
import numpy as np
from timing import best_times, peak_memory, report

import jaxrot

jax.config.update("jax_enable_x64", True)
N = 10**6


def problem(count, many):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(count, 6, 6) if many else (6, 6))
    C = jnp.asarray(A + A.mT + 20 * np.eye(6))
    return C, jnp.asarray(rng.normal(size=(count, 3))), jnp.asarray(rng.uniform(-np.pi, np.pi, count))


@jax.jit
def floor(c, axis, angle):
    """Reads the same input and writes the same output."""
    return c * (axis[:, 0] + axis[:, 1] + axis[:, 2] + angle)[:, None]


def energy(c, axis, angle, probe):
    return jnp.sum((jaxrot.rotate(c, axis, angle) @ probe) ** 2)


def side_by_side(many):
    C, axis, angle = problem(N, many)
    c, probe = jaxrot.to_vector(C), jnp.linspace(0, 1, 21)
    matrices = np.asarray(jaxrot.Orientation.from_axis_angle(axis, angle).as_matrix())
    peer = mtex.stiffnessTensor(np.asarray(C), mtex.crystalFrame("1"))

    start = time.perf_counter()
    jax.jit(partial(jaxrot.rotate, kernel="jax")).lower(c, axis, angle).compile()
    compile_time = time.perf_counter() - start
    expected = np.asarray(peer.rotate(matrices).M)[::997]
    for kernel in (None, "jax"):
        actual = jaxrot.to_tensor(jaxrot.to_voigt(jaxrot.rotate(c, axis, angle, kernel=kernel)[::997]))
        np.testing.assert_allclose(actual, expected, atol=1e-10)

    value, gradient = jax.jit(energy), jax.jit(jax.value_and_grad(energy, (0, 1, 2)))
    times = best_times(
        {
            "mtex": lambda: peer.rotate(matrices),
            "floor": lambda: floor(c, axis, angle),
            "rotate": lambda: jaxrot.rotate(c, axis, angle),
            "rotate_stiffness": lambda: jaxrot.rotate_stiffness(C, axis, angle),
            'rotate, kernel="jax"': lambda: jaxrot.rotate(c, axis, angle, kernel="jax"),
            "a loss": lambda: value(c, axis, angle, probe),
            "the loss and its gradient": lambda: gradient(c, axis, angle, probe),
        }
    )
    report(
        [("N tensors" if many else "One tensor", "ns", "× mtex's speed", "× floor's time")]
        + [
            (name, f"{t / N * 1e9:.0f}", f"{times['mtex'] / t:.1f}", f"{t / times['floor']:.2f}")
            for name, t in times.items()
        ]
    )
    print(f"Value and gradient: {times['the loss and its gradient'] / times['a loss']:.1f}× the value")
    print(f"The JAX kernel compiles in {compile_time:.1f} s\n")


GROWTH = """
import sys, time, jax, jax.numpy as jnp, jaxrot
jax.config.update("jax_enable_x64", True)
count, many, kernel = int(sys.argv[1]), sys.argv[2] == "True", sys.argv[3] or None
shape = (count, 21) if many else 21
make = jax.jit(lambda: (jnp.ones(shape), jnp.ones((count, 3)), jnp.linspace(0, 9, count)))
arguments, times = make(), []
for _ in range(4):
    start = time.perf_counter()
    jaxrot.rotate(*arguments, kernel=kernel).block_until_ready()
    times.append(time.perf_counter() - start)
print(min(times))
"""


def growth():
    rows = [("Kernel", "Tensors", "N", "ns", "peak / (inputs + output)")]
    for kernel, many in [("", False), ("", True), ("jax", False)]:
        command = partial(lambda *rest: [sys.executable, "-c", GROWTH, *map(str, rest)])
        start_up = peak_memory(command(1000, many, kernel))[1]
        for count in (N, 10 * N):
            seconds = float(
                subprocess.run(command(count, many, kernel), capture_output=True, check=True).stdout
            )
            used = peak_memory(command(count, many, kernel))[1] - start_up
            needed = 8 * count * (4 + 21 + 21 * many)
            cells = (
                "N" if many else 1,
                f"{count:.0e}",
                f"{seconds / count * 1e9:.0f}",
                f"{used / needed:.2f}",
            )
            rows.append((kernel or "default", *cells))
    report(rows)


if __name__ == "__main__":
    side_by_side(many=False)
    side_by_side(many=True)
    growth()
