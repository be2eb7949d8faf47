"""Find a crystal's orientation from wave speeds with 1 % noise in 20 directions."""

import jax
import numpy as np

import jaxrot
from jaxrot import Orientation

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)
olivine = jaxrot.io.read_crystal("olivine")
truth = Orientation.from_bunge([20, 30, 10], degrees=True)

directions = rng.normal(size=(20, 3))
exact = jaxrot.wave_speeds(
    jaxrot.rotate_stiffness(olivine.stiffness, truth), olivine.density, directions
).phase
speeds = exact * rng.normal(1, 0.01, exact.shape)

fit = jaxrot.fit_orientation_to_speeds(
    olivine.stiffness, olivine.density, directions, speeds, sigma=0.01 * speeds, symmetry="orthorhombic"
)
error = jaxrot.misorientation(fit.orientation, truth, "orthorhombic", degrees=True)
print("Bunge angles", np.round(fit.orientation.as_bunge(degrees=True), 1))
print(f"Off by {error:.2f}°, with standard errors of", np.round(np.degrees(fit.standard_error), 2))
assert fit.converged and error < 3
