"""fit_many, compilation, and what importing the package does."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._estimators import methods
from dwjax._estimators.methods import MLE, estimate
from dwjax._families.catalog import FAMILIES
from dwjax._families.model import Model
from dwjax._numerics.logs import quick_log, quick_log1p
from dwjax._simulation.schemes import LifeTest
from tests.samples import values, weibull


@pytest.mark.parametrize("family", ["type1", "weibull"])
def test_a_batch_gives_each_samples_own_fit(family):
    x = np.ceil(weibull(0, (1500, 50), 3))
    x[7] = 4
    fits = dw.fit_many(x, family)
    assert (fits.failed, fits.status[7], np.isnan(fits.params["beta"][7])) == (1, dw.Status.NO_ESTIMATE, True)
    assert "no spread" in fits.to_frame()["note"][7]
    for i in (0, 1023, 1024, 1499):
        one = dw.fit(x[i], family)
        assert [column[i] for column in (*fits.params.values(), fits.loglik)] == approx(
            [*values(one), one.loglik], rel=1e-9
        )
        # The information is taken one small step before the estimate.
        assert [column[i] for column in fits.se.values()] == approx(list(one.se.values()), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("censored", [False, True])
def test_a_batch_large_enough_for_its_own_kernel_gives_the_same_fits(censored):
    x = weibull(0, (43_000, 49))
    x[5] = 4
    flags = x > 12 if censored else None
    x = np.minimum(x, 12) if censored else x
    large = dw.fit_many(x, "weibull", censored=flags).to_frame()
    rows = np.r_[:10, 42_990:43_000]
    small = dw.fit_many(x[rows], "weibull", censored=flags[rows] if censored else None).to_frame()
    assert large["status"][5] == "NO_ESTIMATE" and large["status"][rows].tolist() == small["status"].tolist()
    np.testing.assert_allclose(large.iloc[rows, :5], small.iloc[:, :5], rtol=1e-6)


def test_ragged_and_censored_samples_keep_their_order():
    samples = [weibull(1, 300), [], dw.Data(weibull(2, 9), censored=np.arange(9) < 3), weibull(3, 20).tolist()]
    fits = dw.fit_many(samples, "weibull")
    assert fits.status.tolist() == [0, dw.Status.NO_ESTIMATE, 0, 0]
    for i in (0, 2, 3):
        assert fits.params["beta"][i] == approx(dw.fit(samples[i], "weibull").params["beta"])


def test_the_start_is_decided_once_for_a_batch():
    fits = dw.fit_many([[1, 2, 2, 5], [0, 1, 3, 4]], "type1")
    assert fits.start == 0
    assert fits.params["q"][0] == approx(dw.fit([1, 2, 2, 5], "type1", start=0).params["q"])


@pytest.mark.parametrize("bad", [np.nan, -1, 2.5, np.inf])
def test_a_bad_value_in_a_batch_is_named(bad):
    x = np.ceil(weibull(0, (1500, 50), 3))
    x[1400, 3] = bad
    with pytest.raises(ValueError, match=f"sample 1400, row 3 .*{bad:g}"):
        dw.fit_many(x, "type1")


@pytest.mark.parametrize("family", ["type1", "weibull"])
def test_new_sizes_rarely_compile(family, compilations):
    for size in np.random.default_rng(0).choice(np.arange(8, 1001), 200, replace=False):
        dw.fit(np.ceil(weibull(size, size, 300)), family)
    assert len(compilations) <= 8
    jax.jit(lambda x: x + 1)(1.0)
    assert compilations, "the counter must see a compilation"


@pytest.mark.parametrize("family", ["type1", "type3", "weibull"])
def test_the_batched_kernel_lowers_for_cuda(family, x64):
    model = Model(FAMILIES[family])

    def replicate(key):
        return estimate(MLE, model, LifeTest.of(50).draw(model.family, np.array([-1.0, 1.2]), key))

    exported = jax.export.export(jax.jit(jax.vmap(replicate)), platforms=["cuda"])(
        jax.random.split(jax.random.key(0), 64)
    )
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


def test_quick_logs_match_numpy(x64):
    rng = np.random.default_rng(0)
    x = np.r_[
        np.exp(rng.uniform(-700, 700, 9999)),
        rng.uniform(-1, 2, 9999),
        1 + rng.normal(0, 1e-9, 99),
        0,
        1,
        -1,
        np.inf,
        np.nan,
    ]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(quick_log(x), np.log(x), rtol=1e-15)
        np.testing.assert_allclose(quick_log1p(x), np.log1p(x), rtol=1e-15)


@pytest.mark.slow
def test_importing_and_fitting_leave_no_trace():
    script = """
import sys, jax, numpyro
before = dict(jax.config.values)
import dwjax as dw
fit = dw.fit([1e-200, 3e-200, 4e-200], "weibull")
assert 1e-200 < fit.params["scale"] < 4e-200
assert dict(jax.config.values) == before and jax.numpy.ones(1).dtype == "float32"
assert not {"arviz", "matplotlib"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("family", ["type2", "cure(weibull)"])
def test_a_small_batch_is_not_padded_to_a_large_one(family, monkeypatch):
    searches, x = [], np.ceil(weibull(0, 40, 4))
    counts = {"_estimate_each": lambda given: len(given[2].x), "_in_turn": lambda given: given[4]}
    for name, count in (counts | {"_estimate_one": lambda given: 1}).items():
        kernel = getattr(methods, name)
        monkeypatch.setattr(methods, name, lambda *given, k=kernel, c=count: searches.append(c(given)) or k(*given))
    for samples in ([x], [dw.Data(x)]):
        assert dw.fit_many(samples, family).failed == 0
    assert searches == [1, 1]
    searches.clear()
    assert dw.fit_many([x] * 5, family).failed == 0 and searches == [5]


def test_a_few_groups_use_the_kernel_of_a_single_fit(monkeypatch):
    x, labels = weibull(0, 40), np.arange(40) % 4
    alone = [dw.fit(x[labels == i], "weibull").params["beta"] for i in range(4)]
    monkeypatch.setattr("dwjax._runtime.compiling._executable", None)
    assert dw.fit_many([x[labels == i] for i in range(4)], "weibull").params["beta"].tolist() == alone
    assert [fit.params["beta"] for fit in dw.fit_groups(x, labels, "weibull").fits.values()] == alone
