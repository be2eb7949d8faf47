"""Load the compiled CPU kernels, and say why not when they cannot be used."""

import ctypes
import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrot import kernels
from jaxrot.arrays import check_option, symmetry_tolerance
from jaxrot.kernels.harmonics import harmonic_bases
from jaxrot.spaces import Form

INSTRUCTION_SETS = ("baseline", "avx2", "avx512")
_HANDLERS = ("jaxrot_rotate", "jaxrot_moments")


@dataclass(frozen=True)
class Status:
    instruction_set: str | None  # None when the JAX kernel stands in.
    reason: str


@cache
def status() -> Status:
    """Register the widest build that this CPU runs. JAXROT_CPU_KERNEL caps it, or is "jax" for none."""
    cap = os.environ.get("JAXROT_CPU_KERNEL") or INSTRUCTION_SETS[-1]
    check_option("JAXROT_CPU_KERNEL", cap, ("jax", *INSTRUCTION_SETS))
    if cap == "jax":
        return Status(None, "JAXROT_CPU_KERNEL=jax is set")
    if not _path("baseline").exists():
        return Status(None, "the C++ kernel was not built; install GCC or Clang, then reinstall jaxrot")
    try:
        ask_cpu = ctypes.CDLL(str(_path("baseline"))).jaxrot_best_instruction_set
        ask_cpu.restype = ctypes.c_char_p
        best = ask_cpu().decode()
        chosen = min(best, cap, key=INSTRUCTION_SETS.index)
        library = ctypes.CDLL(str(_path(chosen)))
        jax.devices("cpu")  # With the back end running, a refused handler raises here and not later.
        for name in _HANDLERS:
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(getattr(library, name)), platform="cpu")
    except (OSError, RuntimeError, AttributeError) as error:
        return Status(None, f"the C++ kernel did not load: {error}")
    return Status(chosen, "the widest that this CPU runs" if chosen == best else "set by JAXROT_CPU_KERNEL")


def is_available() -> bool:
    return status().instruction_set is not None


def _path(instruction_set: str) -> Path:
    # An editable install keeps what it built in a second folder of the package.
    paths = [Path(folder, f"cpu_{instruction_set}.so") for folder in kernels.__path__]
    return next(filter(Path.exists, paths), paths[0])


def rotate(entries: Array, *turn: Array, form: Form, checked: bool) -> tuple[Array, Array]:
    """The twin of `polynomial.rotate`."""
    batch = np.broadcast_shapes(*(array.shape[:-1] for array in (entries, *turn)))
    results = (
        jax.ShapeDtypeStruct((*batch, entries.shape[-1]), entries.dtype),
        jax.ShapeDtypeStruct(batch, bool),
    )
    result, ok = jax.ffi.ffi_call("jaxrot_rotate", results)(
        entries,
        *turn,
        **_describe(form),
        tolerance=np.float64(symmetry_tolerance(entries.dtype) if checked else np.inf),
    )
    return result, ok


def _describe(form: Form) -> dict:
    bases = [basis for basis in harmonic_bases(form.space) if len(basis) > 1]  # The others do not turn.
    _, about_x, _, about_z = form.space.half_turn_signs
    return {
        "orders": np.array([len(basis) // 2 for basis in bases], np.int32),
        "basis": np.concatenate(bases).ravel(),
        "parity": ((about_x < 0) * 3 ^ (about_z < 0)).astype(np.int32),
        "component": form.coordinate.astype(np.int32),
        "factor": form.factor,
    }


def moments(wxyz: Array, weights: Array, bin_of: Array | None = None, *, bins: int) -> Array:
    """The twin of `monomials.moments`."""
    result = jax.ShapeDtypeStruct((*wxyz.shape[:-2], bins, 165), wxyz.dtype)
    bin_of = jnp.zeros(0, jnp.int32) if bin_of is None else bin_of
    return jax.ffi.ffi_call("jaxrot_moments", result)(wxyz, weights, bin_of)
