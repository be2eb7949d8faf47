"""Rotate, average and fit elasticity tensors over millions of orientations, with exact derivatives.

Names load on first use, so that the command line starts without JAX.
"""

from importlib import import_module
from typing import Any

_NAMES_BY_MODULE = {
    "errors": ["ConvergenceError", "InputError", "JaxrotError"],
    "notation": ["from_mandel", "from_tensor", "to_mandel", "to_tensor", "to_vector", "to_voigt"],
    "orientation": ["Orientation"],
    "elasticity.symmetry": ["project"],
    "elasticity.decomposition": ["decompose"],
    "tensors": ["rotate_tensor"],
    "elasticity.waves": ["wave_speeds"],
    "elasticity.moduli": [
        "isotropic_moduli",
        "linear_compressibility",
        "poisson_ratio",
        "shear_modulus",
        "youngs_modulus",
    ],
    "elasticity.extremes": ["extremes"],
    "fit.closest": ["closest_symmetry"],
    "fit.crystal": ["fit_crystal"],
    "fit.equivalents": ["misorientation"],
    "fit.orientation": ["fit_orientation"],
    "fit.speeds": ["fit_orientation_to_speeds"],
    "texture.averaging": ["average"],
    "texture.eshelby": ["eshelby_tensor"],
    "texture.hashin_shtrikman": ["hashin_shtrikman"],
    "texture.moments": ["TextureMoments"],
    "texture.resampling": ["confidence_interval"],
    "theory.rates": ["rotational_derivative"],
    "rotation": ["rotate", "rotate_compliance", "rotate_stiffness", "rotate_voigt"],
}
_SUBPACKAGES = ["io", "plot", "theory"]
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"jaxrot.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("jaxrot")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'jaxrot' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"jaxrot.{_MODULE_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
