"""Average olivine over a texture like the upper mantle's, and write its wave speeds to waves.png."""

import jax
import numpy as np

import jaxrot
from jaxrot import Orientation, TextureMoments

jax.config.update("jax_enable_x64", True)
olivine = jaxrot.io.read_crystal("olivine")

# The a axes cluster about x, and the grains spin more freely about them.
scatter = np.random.default_rng(0).normal(scale=[45, 25, 25], size=(1_000_000, 3))
moments = TextureMoments.from_orientations(Orientation.from_rotvec(scatter, degrees=True))

for scheme in ("reuss", "hs_lower", "hill", "hs_upper", "voigt"):
    print(f"{scheme:9} C11 = {moments.average(olivine.stiffness, scheme=scheme)[0, 0]:.1f} GPa")

figure = jaxrot.plot.waves(
    moments.average(olivine.stiffness), olivine.density, title="A million olivine grains"
)
figure.savefig("waves.png", dpi=100)
