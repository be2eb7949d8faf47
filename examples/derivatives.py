"""Automatic differentiation gives the paper's explicit formulas for dC/dθ, at any angle."""

import jax
import numpy as np

import jaxrot

jax.config.update("jax_enable_x64", True)

c = jaxrot.to_vector(jaxrot.io.read_crystal("diopside").stiffness)
axis, angles = np.array([1.0, 2.0, 3.0]), np.linspace(0, 2 * np.pi, 9)
turned, rate = jax.jvp(lambda angles: jaxrot.rotate(c, axis, angles), [angles], [np.ones(9)])

difference = np.abs(rate - jaxrot.rotational_derivative(turned, axis)).max()
print(f"Rates reach {np.abs(rate).max():.0f} GPa a radian, and the two differ by {difference:.1e}")
assert difference < 1e-10
