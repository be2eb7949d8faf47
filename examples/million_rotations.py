"""Rotate olivine by a million (axis, angle) pairs."""

import jax
import numpy as np

import jaxrot

jax.config.update("jax_enable_x64", True)
rng = np.random.default_rng(0)

c = jaxrot.to_vector(jaxrot.io.read_crystal("olivine").stiffness)
axis, angle = rng.normal(size=(1_000_000, 3)), rng.uniform(0, np.pi, 1_000_000)
turned = jaxrot.rotate(c, axis, angle)

print(f"C11 ranges from {turned[:, 0].min():.1f} to {turned[:, 0].max():.1f} GPa")
assert np.allclose(np.linalg.norm(turned, axis=1), np.linalg.norm(c))
