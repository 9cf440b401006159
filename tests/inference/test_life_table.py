"""Model-free lives and the log-rank test, against SciPy and the exact law of order statistics."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import dwjax as dw
from dwjax._hypothesis_tests.log_rank import log_rank_test
from dwjax._inputs.labels import joined
from dwjax._intervals.cases import Request
from dwjax._intervals.life_table import classes_of, life_table, quantile_limits


def censored(seed, scale=10):
    rng = np.random.default_rng(seed)
    lives, ends = np.ceil(scale * rng.weibull(1.5, 80)), np.ceil(rng.uniform(0, 25, 80))
    x, running = np.minimum(lives, ends), lives > ends
    return dw.Data(x, censored=running), stats.CensoredData.right_censored(x, running)


def test_the_curve_and_the_test_are_scipys():
    (first, theirs), (second, others) = censored(0), censored(1, 13)
    table = life_table(first, classes_of(first))
    assert table.survival == approx(stats.ecdf(theirs).sf.evaluate(table.upper))
    test = log_rank_test([first, second], classes_of(joined([first, second])))
    assert (test.pvalue, test.dof) == (approx(stats.logrank(theirs, others).pvalue), 1)


@pytest.mark.parametrize("n", [20, 95, 400])
def test_with_no_censoring_the_limits_are_the_exact_ones(n):
    x = np.random.default_rng(n).weibull(1, n)
    exact = stats.quantile_test(x, p=0.1).confidence_interval(0.95)
    data = dw.Data(x)
    _, lower, upper = quantile_limits(life_table(data, classes_of(data)), 0.1, Request(0.95, "both"))
    assert (lower, upper) == (np.nan_to_num(exact.low), exact.high)


def test_a_unit_that_is_watched_for_part_of_an_interval_counts_as_that_part():
    data = dw.Data.between(
        [0, 1, 0.5, 1.25, 2], [1, 2, np.inf, np.inf, np.inf], counts=[3, 2, 4, 8, 10], entry=[0, 0, 0, 0, 0.5]
    )
    assert life_table(data, classes_of(data)).at_risk.tolist() == [3 + 2 + 2 + 8 + 5, 2 + 2 + 10]
    assert classes_of(dw.Data.between([0, 1], [2, 3])) is None
