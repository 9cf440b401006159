import itertools

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import dwjax as dw


def test_a_sample_weibull_moment_is_the_mean_of_a_minimum():
    x = [3.0, 5, 5, 9, 14]
    assert dw.weibull_moments(x) == approx(
        {k: np.mean([min(draw) for draw in itertools.product(x, repeat=k)]) for k in (1, 2, 4)}
    )


@pytest.mark.slow
@pytest.mark.parametrize(("family", "orders"), [("weibull", (1, 2)), ("weibull3p", (1, 2, 4))])
def test_with_censoring_the_moments_match_up_to_the_last_time(family, orders):
    x = 5 + 10 * stats.weibull_min(1.7).ppf((np.arange(60) + 0.5) / 60)
    data = dw.Data(np.minimum(x, 17), censored=x > 17)
    *loc, scale, beta = dw.fit(data, family, method="weibull_moments").params.values()
    law = stats.weibull_min(beta, sum(loc), scale)
    for k, moment in dw.weibull_moments(data, orders).items():
        assert integrate.quad(lambda t, k=k: law.sf(t) ** k, 0, 17, points=loc or None)[0] == approx(moment, rel=1e-7)
    assert dw.weibull_moments(data)[1] == approx(data.x.mean())


@pytest.mark.parametrize(("c", "beta", "n"), [(0.4, -0.25, 20), (0.1, -0.9, 36)])
def test_the_probability_of_an_implausible_estimate(c, beta, n):
    first, second = -np.expm1([-c, -c * 2**beta])
    law = stats.multinomial(n, [first, (1 - first) * second, (1 - first) * (1 - second)])
    samples = [(y, z, n - y - z) for y in range(1, n) for z in range(1, n - y)]
    total = sum(law.pmf(counts) for counts in samples if n * counts[2] ** 2 > (n - counts[0]) ** 3)
    assert dw.implausible_probability(c, beta, n) == approx(total)


def test_percentiles_and_the_better_method():
    study = dw.study(
        "weibull", {"scale": 1, "beta": 2}, 80, methods=["least_squares", "mle"], intervals=[], replicates=1000
    )
    each = study.estimates().query("method == 'mle' and parameter == 'beta'")["estimate"]
    assert study.percentiles([5, 50]).iloc[-1][["p5", "p50"]].tolist() == approx(np.percentile(each, [5, 50]))
    (best,) = study.best_methods().itertuples()
    assert best.method == "mle" and best.lead > 2
