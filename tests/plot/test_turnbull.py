import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, stats

import dwjax as dw
from dwjax.plot._nonparametric import kaplan_meier


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_intervals_match_scipy_s_optimiser(seed):
    random = np.random.default_rng(seed)
    lower = random.integers(0, 9, 30)
    upper = np.where(random.random(30) < 0.2, np.inf, lower + random.integers(1, 5, 30))
    found, cells = kaplan_meier(dw.Data.between(lower, upper), 0.0), np.arange(1, 15)
    covers = (lower[:, None] < cells) & (cells <= upper[:, None])
    # With this penalty the shares add up to 1 by themselves.
    best = optimize.minimize(
        lambda p: 30 * p.sum() - np.log(covers @ p).sum(), np.full(14, 0.07), bounds=[(1e-12, 1)] * 14, tol=1e-15
    )
    assert found.name == "Turnbull"
    assert_allclose(found.survival, 1 - best.x.cumsum()[found.times.astype(int) - 1], atol=1e-4)


def test_current_status_data_give_the_isotonic_regression():
    random = np.random.default_rng(0)
    seen = np.sort(random.uniform(0, 2, 200))
    failed = random.weibull(2, 200) < seen
    found = kaplan_meier(dw.Data.between(np.where(failed, 0, seen), np.where(failed, seen, np.inf)), 0.0)
    assert_allclose(
        1 - found.survival, optimize.isotonic_regression(failed).x[np.searchsorted(seen, found.times)], atol=1e-4
    )


def test_right_truncation_is_kaplan_meier_in_reverse_time():
    x, limit = np.random.default_rng(0).uniform([[0], [0.3]], 1, (2, 120))
    x, limit = np.sort(x[x < limit]), limit[x < limit][np.argsort(x[x < limit])]
    found = kaplan_meier(dw.Data(x, limit=limit), 0.0)
    at_risk = ((x[:, None] <= x) & (x <= limit[:, None])).sum(0)
    assert_allclose(1 - found.survival, np.r_[np.cumprod(1 - 1 / at_risk[::-1])[::-1][1:], 1], atol=1e-5)


def test_an_overlay_has_each_mode_and_the_whole_unit():
    times = np.array([12, 30, 55, 190, 140, 240, 260, 300, 300])
    modes = dw.fit_modes(dw.Data(times, censored=times == 300), [*"AAAABBB", None, None], "weibull")
    ax = dw.plot.overlay(modes, ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["A", "B", "whole unit"]
    x, y = ax.lines[-1].get_data()
    assert_allclose(
        1 - y,
        stats.weibull_min(0.674662, scale=513.046).sf(x) * stats.weibull_min(3.60581, scale=308.121).sf(x),
        rtol=1e-4,
    )
