"""Recover the symmetry axis of a tilted hexagonal tensor."""

import jax
import numpy as np

import jaxrot

jax.config.update("jax_enable_x64", True)

tilt = jaxrot.Orientation.from_axis_angle([1, 2, 0], 35, degrees=True)
tilted = jaxrot.rotate_stiffness(jaxrot.io.read_crystal("titanium").stiffness, tilt)

nearest = jaxrot.closest_symmetry(tilted, "hexagonal")
axis = nearest.orientation.as_matrix()[:, 2]
print(f"The axis is {np.round(axis, 4)}, at a relative distance of {nearest.distance:.1e}")
assert np.isclose(abs(axis @ tilt.as_matrix()[:, 2]), 1)
