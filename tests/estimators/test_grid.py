"""The shared grid gives what the solver gives, and draws what the distribution says."""

import jax
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._estimators import matrices
from dwjax._likelihood.packing import Layout
from dwjax._runtime.compiling import to_host
from dwjax._simulation.draws import Draws, draw_samples, first_key
from dwjax._simulation.schemes import LifeTest

pytestmark = pytest.mark.slow


def wide_range(size, n):
    """From samples with no estimate to ones that are too wide for the grid."""
    random = np.random.default_rng(n)
    scale, beta = np.exp(random.uniform([-1, -0.5], [2.3, 1.5], (size, 2))).T[..., None]
    return np.ceil(scale * random.weibull(beta, (size, n)))


@pytest.mark.parametrize(
    ("family", "cut", "fixed"),
    [("type1", None, None), ("type1", 4, {"beta": 1.5}), ("type3", 6, None), ("poisson", None, None)],
)
def test_it_agrees_with_the_solver(family, cut, fixed, monkeypatch):
    x = wide_range(2100, 9)
    x[x.max(1) > 32] += 200  # One length of grid is enough to compile.
    settings = {"start": 1, "fixed": fixed, "censored": None if cut is None else (x > cut) & (np.arange(9) > 0)}
    x = x if cut is None else np.where(settings["censored"], cut, x)
    quick, kernel = [], matrices.quick_estimates
    monkeypatch.setattr(matrices, "quick_estimates", lambda *given: quick.append(kernel(*given)) or quick[-1])
    found = dw.fit_many(x, family, **settings).to_frame()
    assert (np.asarray(quick[0].cause) == 0).mean() > 0.4
    monkeypatch.setattr(matrices, "has_grid", lambda _: False)
    expected = dw.fit_many(x, family, **settings).to_frame()
    assert found[["status", "note"]].equals(expected[["status", "note"]])
    for name in found.select_dtypes("number"):
        np.testing.assert_allclose(found[name], expected[name], 1e-5 if name.endswith("se") else 1e-8, 1e-10)


def test_an_invalid_value_is_still_refused():
    for value, message in {0.5: "whole numbers", 259.5: "whole numbers", -255: "negative", np.nan: "missing"}.items():
        x = np.minimum(wide_range(2100, 9), 30)
        x[2050, 3] = value
        with pytest.raises(ValueError, match=f"sample 2050, row 3.*{message}"):
            dw.fit_many(x, "type1")


@pytest.mark.parametrize(("limit", "failures"), [(None, None), (4, 6)])
def test_the_tally_and_the_units_are_the_same_draws_from_the_right_distribution(limit, failures):
    family, test = dw.family("type1"), LifeTest.of(11, limit, failures)
    draws = Draws(test, np.array([[np.log(-np.log(0.7)), 1.3]]), first_key([0]), grid=32)
    with jax.enable_x64(True):
        tables, units = (to_host(draw_samples(family, draws, 0, 1024, each)) for each in (Layout.ANY, Layout.AS_GIVEN))
    for power in range(3):
        for which in (lambda s: s.counts, lambda s: s.failures):
            assert (which(tables) * tables.x**power).sum(1) == approx((which(units) * units.x**power).sum(1))
    x = units.x[:, :11]
    if limit is None:
        masses = -np.diff(np.r_[0.7 ** (np.arange(8) ** 1.3), 0])
        assert stats.chisquare(np.bincount(np.minimum(x, 8).astype(int).ravel())[1:], x.size * masses).pvalue > 0.01
        assert np.abs(np.corrcoef(x.T) - np.eye(11)).max() < 0.12
    else:
        ends, failed = x.max(1), units.failures.sum(1)
        assert ((failed >= 6) | (ends == 4)).all() and ((x < ends[:, None]).sum(1) < 6).all() and ends.max() == 4


def test_a_bootstrap_on_the_grid_is_one_of_the_fitted_distribution():
    fit = dw.fit([1, 1, 2, 2, 3, 1, 1, 4, 1, 2], "type1")
    drawn = np.ceil(fit.derived["scale"] * np.random.default_rng(0).weibull(fit.params["beta"], (2000, 10)))
    ours, plain = fit.bootstrap(2000), dw.fit_many(drawn, "type1")
    assert ours.failed == approx(plain.failed, abs=3.5 * np.sqrt(2 * plain.failed)) and plain.failed > 50
    assert (ours.status != dw.Status.NOT_CONVERGED).all()
    assert stats.ks_2samp(*(each.params["beta"].round(6) for each in (ours, plain)), nan_policy="omit").pvalue > 0.01
