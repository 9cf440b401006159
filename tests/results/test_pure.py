"""dw.estimate under the caller's own transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pytest import approx

import dwjax as dw

pytestmark = pytest.mark.usefixtures("x64")
TIMES = np.minimum(10 * np.random.default_rng(0).weibull(1.6, (4, 30)), 14)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("weibull", "mle"),
        ("weibull", "least_squares"),
        pytest.param("weibull", "spacings", marks=pytest.mark.slow),
        pytest.param("type1", "moments", marks=pytest.mark.slow),
        pytest.param("type3", "mle", marks=pytest.mark.slow),
    ],
)
def test_it_gives_what_fit_many_gives(family, method):
    x = TIMES if family == "weibull" else np.ceil(TIMES)
    censored = None if method == "moments" else TIMES == 14
    found = jax.jit(jax.vmap(lambda x, c: dw.estimate(x, family, method=method, censored=c)))(x, censored)
    fits = dw.fit_many(x, family, method=method, censored=censored)
    for name in fits.params:
        np.testing.assert_allclose([found.params[name], found.se[name]], [fits.params[name], fits.se[name]], rtol=1e-6)
    assert np.asarray(found.loglik) == approx(fits.loglik) and found.status.tolist() == fits.status.tolist()


@pytest.mark.slow
def test_a_batch_of_several_chunks_nests_and_differentiates():
    x, shapes = np.random.default_rng(2).weibull(1.6, (2100, 6)), jnp.array([1.0, 2.5])

    def scales(beta):
        return jax.vmap(lambda row: dw.estimate(row, "weibull", fixed={"beta": beta}).params["scale"])(x)

    def formula(beta):
        return jnp.mean(x**beta, axis=1) ** (1 / beta)

    ours, exact = (jax.jit(jax.vmap(lambda b, f=f: jax.jvp(f, [b], [1.0])))(shapes) for f in (scales, formula))
    np.testing.assert_allclose(ours, exact, rtol=1e-6)


def test_a_failure_is_a_status():
    x = jnp.array([[1.0, 2, 4], [3, 3, 3], [1, -2, 4], [1, jnp.nan, 4], [0, 2, 4]])
    found = jax.lax.map(lambda row: dw.estimate(row, "weibull"), x)
    assert found.status.tolist() == [dw.Status.OK] + [dw.Status.NO_ESTIMATE] * 4
    assert np.isnan(found.params["beta"]).tolist() == [False] + [True] * 4


@pytest.mark.slow
@pytest.mark.parametrize("family", ["weibull", "type1"])
def test_gradients_match_finite_differences(family):
    x, censored = TIMES[0] if family == "weibull" else np.ceil(TIMES[0]), TIMES[0] == 14
    counts, along = np.r_[0.0, np.ones(29)], np.random.default_rng(1).random(30)

    @jax.jit
    def outputs(step):
        moved = x + step * along * (family == "weibull")
        found = dw.estimate(moved, family, counts=counts + step * along[::-1], censored=censored)
        return jnp.stack([*found.params.values(), *found.se.values(), found.loglik])

    # The first row counts for nothing, so only a forward difference exists.
    differences = (4 * outputs(1e-3) - outputs(2e-3) - 3 * outputs(0.0)) / 2e-3
    np.testing.assert_allclose(jax.jacrev(outputs)(0.0), differences, rtol=1e-4)


@pytest.mark.slow
def test_two_derivatives_in_a_fixed_parameter():
    def scale(beta):
        return dw.estimate(TIMES[0], "weibull", fixed={"beta": beta}).params["scale"]

    def formula(beta):
        return jnp.mean(TIMES[0] ** beta) ** (1 / beta)

    ours, exact = (jax.jit(jax.value_and_grad(jax.grad(function)))(2.0) for function in (scale, formula))
    np.testing.assert_allclose(ours, exact, rtol=1e-6)


def test_refusals():
    with pytest.raises(ValueError, match="'mle' only"):
        jax.grad(lambda x: dw.estimate(x, "weibull", method="least_squares").params["beta"])(TIMES[0])
    with pytest.raises(ValueError, match="vmap"):
        dw.estimate(TIMES, "weibull")
    with jax.enable_x64(False), pytest.raises(ValueError, match="jax_enable_x64"):
        dw.estimate(TIMES[0], "weibull")


def test_it_lowers_for_cuda_with_no_call_to_the_host():
    traced = jax.jit(jax.vmap(lambda x: dw.estimate(x, "weibull"))).trace(TIMES)
    assert "custom_call" not in traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.slow
def test_a_batch_of_a_running_sum_is_right_whether_its_counts_are_small_or_large(x64):
    x = np.ceil(np.repeat([4, 400], [60, 20])[:, None] * np.random.default_rng(0).weibull(1.2, (80, 30)))
    many, fits = jax.jit(jax.vmap(lambda row: dw.estimate(row, "type3", start=1)))(x), dw.fit_many(x, "type3", start=1)
    assert (fits.status == 0).all() and np.asarray(many.params["beta"]) == approx(fits.params["beta"], abs=1e-6)
