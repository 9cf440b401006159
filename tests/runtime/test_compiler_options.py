"""How hard the compiler works changes no answer."""

import threading

import jax
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._numerics.logs import quick_log
from dwjax._runtime import compiler_options, compiling
from dwjax._runtime.compiling import kernel
from tests.laws.cases import Case
from tests.samples import values


@pytest.mark.optimised
@pytest.mark.parametrize("family", ["weibull", "type1"])
def test_a_hurried_kernel_is_kept_apart_and_gives_the_same_fit(family, monkeypatch):
    usual, asked, known = dw.fit(Case(family).data, family), [], compiler_options._known_options
    monkeypatch.setenv("DWJAX_CACHE", "off")
    monkeypatch.setattr(
        compiler_options, "_known_options", lambda optimised: asked.append(optimised) or known(optimised)
    )
    monkeypatch.setattr(compiler_options, "_IN_A_HURRY", threading.Event())
    monkeypatch.setattr(compiling, "_slot_for", lambda key: compiling._Slot())  # No other test's kernel.
    compiler_options.hurry()
    hurried = dw.fit(Case(family).data, family)
    assert values(hurried) == approx(values(usual), rel=1e-10) and hurried.cov == approx(usual.cov, rel=1e-6)
    assert asked == [False]


def test_an_unoptimised_trace_is_not_used_in_an_optimised_kernel(monkeypatch):
    """A jitted function inside a kernel would otherwise keep the slow logarithm of whichever came first."""
    monkeypatch.setenv("DWJAX_CACHE", "off")
    inner, has_long_formula = jax.jit(quick_log), []

    def outer(x):
        has_long_formula.append("bitcast_convert_type" in str(inner.trace(x).jaxpr))
        return inner(x)

    for unoptimised in (True, False):
        jax.config.update("jax_disable_most_optimizations", unoptimised)
        assert kernel()(outer)(np.arange(1.0, 4)) == approx(np.log([1, 2, 3]), rel=1e-15)
    assert has_long_formula == [False, True]
