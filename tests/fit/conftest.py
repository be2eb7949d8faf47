import jax
import pytest


@pytest.fixture
def quick_compilation():
    """For tests that spend all their time compiling."""
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
