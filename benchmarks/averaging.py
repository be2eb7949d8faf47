"""Averages in memory beside mtex, the whole command beside orix's reader, and the command's start-up.

Arguments, if any, pick the parts: memory, command, start.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import mtex
import numpy as np
import orix.io
from reading import write_ctf
from timing import best_times, peak_memory, report

import jaxrot

jax.config.update("jax_enable_x64", True)
N = 10**6
OLIVINE = jaxrot.io.read_crystal("olivine").stiffness
AVERAGE = [sys.executable, "-m", "jaxrot", "average", "--stiffness", "olivine"]


def memory(_):
    rng = np.random.default_rng(0)
    o, weights = jaxrot.Orientation.from_rotvec(0.5 * rng.normal(size=(N, 3))), rng.uniform(size=N)
    frame = mtex.crystalFrame("1")
    tensor, peer = (
        mtex.stiffnessTensor(OLIVINE, frame),
        mtex.orientation.byMatrix(np.asarray(o.as_matrix()), frame),
    )
    on_device, tenth = jax.device_put(weights), o[: N // 10]

    def three_schemes():
        moments = jaxrot.TextureMoments.from_orientations(o, weights=on_device)
        return [moments.average(OLIVINE, scheme=scheme) for scheme in ("voigt", "reuss", "hill")]

    for ours, theirs in zip(
        three_schemes(), mtex.calcTensor(peer, tensor, "all", weights=weights), strict=True
    ):
        np.testing.assert_allclose(jaxrot.to_tensor(ours), np.squeeze(theirs.M), atol=1e-8)
    calls = {
        "mtex, Voigt + Reuss + Hill": lambda: mtex.calcTensor(peer, tensor, "all", weights=weights),
        "Voigt + Reuss + Hill": three_schemes,
        "self-consistent": lambda: jaxrot.average(OLIVINE, o, weights=on_device, scheme="self_consistent"),
        "self-consistent, 10⁵": lambda: jaxrot.average(OLIVINE, tenth, scheme="self_consistent"),
    }
    times = best_times(calls, repeats=2)
    base = times["mtex, Voigt + Reuss + Hill"]
    rows = [(name, f"{t * 1e3:.1f}", f"{base / t:.2f}") for name, t in times.items()]
    report([("10⁶ weighted orientations", "ms", "× mtex's speed"), *rows])


def write_npy(path, rows):
    block = np.random.default_rng(0).normal(size=(N, 4)).astype(np.float32)
    block /= np.linalg.norm(block, axis=1, keepdims=True)
    with path.open("wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f4", "fortran_order": False, "shape": (rows, 4)}
        )
        for _ in range(rows // N):
            stream.write(block.tobytes())


def command(folder):
    ctf, npy = folder / "map.ctf", folder / "list.npy"
    write_ctf(ctf, N)
    start = time.perf_counter()
    orix.io.load(ctf)
    orix_rate = N / (time.perf_counter() - start)
    peak_memory([*AVERAGE, ctf])  # Fills the compilation cache.
    rows = [("orix, loading a .ctf", "1e+06", f"{orix_rate / 1e6:.2f}", "1.0", "")]
    for path, write, count in [(ctf, write_ctf, N), (ctf, write_ctf, 10 * N), (npy, write_npy, 100 * N)]:
        write(path, count)
        seconds, peak = peak_memory([*AVERAGE, path, *(["--columns", "wxyz"] if path == npy else [])])
        rate = count / seconds
        cells = f"{count:.0e}", f"{rate / 1e6:.2f}", f"{rate / orix_rate:.1f}", f"{peak / 1e6:.0f}"
        rows.append((f"jaxrot average {path.suffix}", *cells))
    report([("The whole command", "rows", "million rows/s", "× orix", "peak MB"), *rows])


def start(folder):
    write_ctf(folder / "small.ctf", 2000)
    commands = {
        "import jax": [sys.executable, "-c", "import jax"],
        "jaxrot average": [*AVERAGE, folder / "small.ctf"],
    }
    calls = {
        name: lambda argv=argv: subprocess.run(argv, check=True, capture_output=True)
        for name, argv in commands.items()
    }
    times = best_times(calls, repeats=7)
    rows = [(name, f"{t:.2f}", f"{t / times['import jax']:.2f}") for name, t in times.items()]
    report([("Start-up, warm cache", "s", "ratio"), *rows])


if __name__ == "__main__":
    for part in (memory, command, start):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))
