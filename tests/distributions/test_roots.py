"""The one root search, against roots that are known."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

from dwjax._numerics.roots import rising_root

ROOTS = np.array([-300, -7.5, -1e-3, 0, 0.4, 9, 650])


@pytest.mark.parametrize(
    "shape",
    [
        lambda gap: gap,
        jnp.arctan,  # Newton's method alone would circle.
        jnp.expm1,  # It overflows, and is flat far below the root.
        jnp.sign,  # It has no slope at all.
        lambda gap: jnp.clip(1e4 * gap, -1, 1),
        lambda gap: jnp.where(jnp.abs(gap + ROOTS) > 660, jnp.nan, gap**3 + gap),
    ],
)
@pytest.mark.parametrize(("x64", "tolerance"), [(True, 1e-10), (False, 1e-4)])
def test_roots_of_hard_functions(shape, x64, tolerance):
    with jax.enable_x64(x64):
        roots = rising_root(lambda x: shape(x - ROOTS), jnp.zeros(len(ROOTS)), -700, 700)
        assert np.asarray(roots) == approx(ROOTS, rel=tolerance, abs=tolerance)


def test_with_no_root_it_ends_at_the_nearer_bound(x64):
    assert np.asarray(rising_root(lambda x: jnp.tanh(x) + np.array([2, -2]), jnp.zeros(2), -5, 9)) == approx([-5, 9])
