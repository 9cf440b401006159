"""Data as a pytree, in the caller's own JAX and numpyro code."""

import os
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro.infer.util import log_density
from pytest import approx
from scipy import stats

import dwjax as dw

pytestmark = pytest.mark.usefixtures("x64")
X = 10 * np.random.default_rng(0).weibull(1.6, 30)
LAW, REFERENCE = dw.Weibull(9.0, 1.5), stats.weibull_min(1.5, scale=9)


def test_the_likelihood_of_traced_rows_is_scipy_s():
    cut, weights = X > 14, 1 + np.arange(30) % 3 / 2
    seen = np.where(cut, REFERENCE.sf(X), REFERENCE.cdf(X + 0.1) - REFERENCE.cdf(X - 0.1))
    expected = 2 * weights @ np.log(seen / REFERENCE.sf(X / 3))

    def of_columns(x, cut):
        return dw.log_likelihood(LAW, dw.Data(x, censored=cut, entry=x / 3, counts=2, weights=weights, rounded_to=0.2))

    data = dw.Data(X, censored=cut, entry=X / 3, counts=2, weights=weights, rounded_to=0.2)
    assert [jax.jit(of_columns)(X, cut), jax.jit(dw.log_likelihood)(LAW, data)] == approx([expected] * 2)
    slopes = jax.grad(lambda x: dw.log_likelihood(LAW, dw.Data(x)))(X)
    assert np.asarray(slopes) == approx(0.5 / X - 1.5 * X**0.5 / 27)


BAD = {"x": [-1, np.nan, np.inf, 0], "censored": [2, np.nan], "counts": [-1, np.inf], "entry": [5, -3, np.nan]}
BAD |= {"limit": [1, np.nan], "weights": [-1, np.nan]}


def test_an_invalid_row_spoils_its_own_sample_alone():
    good = {"x": [2.0, 3, 5, 9], "censored": [0, 0, 0, 1], "counts": [1] * 4, "entry": [0] * 4, "limit": [99] * 4}
    good["weights"] = [1] * 4
    cases = [good, *(good | {name: [y, *good[name][1:]]} for name, values in BAD.items() for y in values)]
    for case in cases[1:]:
        with pytest.raises(ValueError):
            dw.fit(dw.Data(**case), "weibull")
    batch = jax.vmap(lambda columns: dw.Data(**columns))({k: np.array([c[k] for c in cases], float) for k in good})
    found = jax.jit(jax.vmap(lambda data: dw.estimate(data, "weibull")))(batch)
    assert found.status.tolist() == [dw.Status.OK] + [dw.Status.NO_ESTIMATE] * (len(cases) - 1)
    for values in (found.cov[:, 0, 1], jax.jit(jax.vmap(lambda data: dw.log_likelihood(LAW, data)))(batch)):
        assert np.isnan(values).tolist() == [False] + [True] * (len(cases) - 1)
    assert np.isnan(jax.jit(lambda x: dw.log_likelihood(dw.DiscreteWeibull(0.5, 1.0), x))(jnp.array([1, 2.5])))


def test_data_that_come_out_of_jax_are_checked_like_any_other():
    made = jax.jit(lambda x: dw.Data(x, censored=x > 14))
    assert dw.fit(made(X), "weibull").params == dw.fit(dw.Data(X, censored=X > 14), "weibull").params
    batch = pickle.loads(pickle.dumps(jax.vmap(made)(np.stack([X, 2 * X]))))
    assert batch.failures.tolist() == [(X <= 14).sum(), (X <= 7).sum()] and batch.n == 30
    assert dw.fit_many(batch, "weibull").params["beta"][0] == approx(dw.fit(made(X), "weibull").params["beta"])
    for call, message in {
        lambda: dw.fit(made(-X), "weibull"): "row 0",
        lambda: dw.fit(batch, "weibull"): "fit_many",
        lambda: dw.estimate(batch, "weibull"): "vmap",
        lambda: dw.estimate(made(X), "weibull", counts=X): "its own counts",
        lambda: jax.jit(lambda data: dw.fit(data, "weibull"))(made(X)): "traced.*dw.estimate",
        lambda: jax.jit(lambda k: dw.log_likelihood(LAW, dw.Data(X, counts=k), pointwise=True))(X): "traced counts",
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_an_estimate_still_unpacks_in_four_and_has_one_number_to_a_leaf():
    found, fit = dw.estimate(X, "weibull"), dw.fit(X, "weibull")
    params, _, _, status = found
    assert params == approx(fit.params) and status == dw.Status.OK and found.names == tuple(fit.params)
    for same in (jax.tree.map(float, found), pickle.loads(pickle.dumps(found))):
        assert np.asarray(same.cov) == approx(fit.cov, rel=1e-5)


@pytest.mark.parametrize("whole", [True, False])
def test_a_subsampled_plate(whole):
    chosen, data = jnp.array([3, 17, 8]), dw.Data(X, censored=X > 9, counts=1 + np.arange(30) % 2)

    def model(data):
        with numpyro.plate("rows", 30, subsample_size=3) as rows:
            dw.observe("x", LAW, data if whole else jax.tree.map(lambda column: jnp.asarray(column)[rows], data))

    def density(data, rows):
        return log_density(model, (data,), {}, {"rows": rows})[0]

    expected = 10 * (data.counts * np.where(X > 9, REFERENCE.logsf(X), REFERENCE.logpdf(X)))[chosen].sum()
    assert [density(data, chosen), jax.jit(density)(data, chosen)] == approx([expected] * 2)


@pytest.mark.slow
def test_it_runs_sharded_in_every_way():
    script = """
import jax, numpy as np, dwjax as dw
x = np.random.default_rng(0).weibull(2, (8, 20))
each = jax.vmap(lambda row: dw.estimate(dw.Data(row), "weibull"))
def show(found):
    print(len({str(shard.index) for shard in found.loglik.addressable_shards}), *found.params["beta"].tolist())
show(jax.jit(each)(jax.device_put(x, jax.NamedSharding(jax.sharding.Mesh(jax.devices(), "i"), jax.P("i")))))
mesh = jax.make_mesh((4,), ("i",))
placed = jax.device_put(x, jax.NamedSharding(mesh, jax.P("i")))
show(jax.jit(each)(placed))
with jax.set_mesh(mesh):
    show(jax.jit(each)(placed))
    show(jax.jit(jax.shard_map(each, in_specs=jax.P("i"), out_specs=jax.P("i")))(placed))
"""
    settings = {"JAX_NUM_CPU_DEVICES": "4", "JAX_ENABLE_X64": "1"}
    lines = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings).splitlines()
    expected = dw.fit_many(np.random.default_rng(0).weibull(2, (8, 20)), "weibull").params["beta"]
    assert np.array([line.split() for line in lines], float) == approx(np.tile(np.r_[4, expected], (4, 1)))
