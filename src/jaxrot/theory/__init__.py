"""The results of Norris's paper, as short, batched, differentiable functions.

`space` says which tensors a function acts on, each written as a vector of orthonormal coordinates:
"elastic" (21, the default), "vector" (3), "symmetric" (6), "second_order" (9, in the paper's order),
"piezoelectric" (18), "third_order" (56), or an integer n for flattened tensors of order n (3ⁿ).

Names load on first use, because the kernels import this package for its tables alone.
"""

from importlib import import_module
from typing import Any

_NAMES_BY_MODULE = {
    "generators": ["characteristic_polynomial", "generator", "generator_components"],
    "polynomials": ["rotation_matrix", "rotation_polynomial"],
    "cayley": ["cayley_generator", "cayley_transform"],
    "skew": ["skew_components", "skew_decomposition"],
    "exponential": ["skew_exponential"],
    "spectra": ["bivectors", "eigensystem", "multiplicities", "trinomial"],
    "cartan": ["cartan_components", "fibre_average", "projectors", "sweep"],
    "energy": ["strain_energy", "strain_vector"],
    "rates": ["rotational_derivative"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'jaxrot.theory' has no attribute {name!r}")
    return getattr(import_module(f"jaxrot.theory.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
