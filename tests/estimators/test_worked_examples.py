"""The papers' examples, against values from an independent SciPy and mpmath calculation."""

import warnings

import jax
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._studies.reproduce import printed_table
from tests.samples import CRAN, limits, values

FAMILY = {
    "electronic-components": "type1",
    "repair-times": "type1",
    "software-failures": "type3",
    "shell-accidents": "type3",
}


def fitted(name, method="mle"):
    return dw.fit(dw.example(name), FAMILY[name], method=method)


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        ("electronic-components", "mle", (0.99837045, 2.6402628)),
        ("electronic-components", "moments", (0.99830976, 2.6201105)),
        ("electronic-components", "modified_moments", (0.99479137, 2.1545371)),
        ("repair-times", "mle", (0.62127201, 0.72887287)),
        ("repair-times", "moments", (0.60909378, 0.70634553)),
        ("repair-times", "modified_moments", (0.62516916, 0.73391171)),
        ("software-failures", "mle", (0.36096496, 0.06773367)),
        ("software-failures", "moments", (0.35615540, 0.08324840)),
        ("software-failures", "proportion", (0.38946477, -0.51823779)),
        ("shell-accidents", "mle", (1.16235435, -0.04741525)),
        ("shell-accidents", "moments", (1.15256299, -0.01685591)),
        ("shell-accidents", "proportion", (1.17402893, -0.12202761)),
    ],
)
def test_estimates(name, method, expected):
    assert values(fitted(name, method)) == approx(expected, abs=2e-7)


def test_type1_proportions():
    assert values(fitted("repair-times", "proportion")) == approx((0.6304, 0.7652), abs=5e-5)
    with pytest.raises(dw.EstimationError, match=r"no 1s; method='mle' works"):
        fitted("electronic-components", "proportion")


@pytest.mark.parametrize(
    ("name", "se", "loglik"),
    [
        ("electronic-components", (0.00211501, 0.499120), -57.356376),
        ("repair-times", (0.0665891, 0.100719), -99.663524),
        ("software-failures", (0.073102, 0.178930), None),
        ("shell-accidents", (0.057347, 0.097832), None),
    ],
)
def test_standard_errors(name, se, loglik):
    fit = fitted(name)
    assert list(fit.se.values()) == approx(se, rel=1e-5)
    assert np.sqrt(np.diag(fit.cov)) == approx(se, rel=1e-5)
    assert loglik is None or fit.loglik == approx(loglik, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("electronic-components", "wald", [[0.994225, 1], [1.662005, 3.618521]]),
        ("electronic-components", "profile", [[0.984387, 0.999904], [1.764513, 3.721356]]),
        ("repair-times", "wald", [[0.490760, 0.751784], [0.531467, 0.926278]]),
        ("repair-times", "profile", [[0.485632, 0.742201], [0.541965, 0.935492]]),
    ],
)
def test_likelihood_intervals(name, kind, expected):
    np.testing.assert_allclose(limits(fitted(name).intervals(kind)), expected, atol=2e-6)


@pytest.mark.parametrize(
    ("name", "method", "classes", "statistic", "dof", "pvalue"),
    [
        ("repair-times", "mle", [1, 2, 3, 5, 9], 0.076550, 2, 0.96245),
        ("software-failures", "mle", [0, 1, 2, 3, 4, 6], 3.88435, 3, 0.27423),
        ("software-failures", "moments", [0, 1, 2, 3, 4, 6], 3.85142, 3, 0.27796),
        ("software-failures", "proportion", [0, 1, 2, 3, 5], 10.23228, 2, 0.0059991),
        ("shell-accidents", "mle", [0, 1, 2, 3, 4], 3.95948, 2, 0.13811),
    ],
)
def test_chi_square(name, method, classes, statistic, dof, pvalue):
    test = fitted(name, method).gof(classes)
    assert (test.statistic, test.dof, test.pvalue) == approx((statistic, dof, pvalue), rel=5e-5)


@pytest.mark.parametrize(
    ("family", "method", "expected", "status"),
    [
        ("weibull3p", "mle", (2.47866, 101.79488, 2.199424), dw.Status.OK),
        ("weibull3p", "moments", (-8.71491, 114.26514, 2.506574), dw.Status.INADMISSIBLE),
        ("weibull3p", "weibull_moments", (-3.623146, 108.655077, 2.367880), dw.Status.INADMISSIBLE),
        ("weibull3p", "weibull_moments_adjusted", (0, 104.625807, 2.264346), dw.Status.OK),
        ("weibull", "weibull_moments", (104.625807, 2.264346), dw.Status.OK),
    ],
)
def test_cran(family, method, expected, status):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = dw.fit(CRAN, family, method=method)
    assert values(fit) == approx(expected, rel=3e-6)
    assert fit.status is status
    assert any(w.category is dw.EstimationWarning for w in caught) == (status is not dw.Status.OK)


@pytest.mark.parametrize(
    ("table", "build"), [("type1_moments", dw.DiscreteWeibull), ("type3_moments", dw.DiscreteWeibull3)]
)
def test_printed_moments(table, build, x64):
    first, beta, mean, sd, quantile = printed_table(table).to_numpy(float).T
    if table == "type1_moments":
        sd = np.where((first == 0.5) & (beta == 0.5), 9.257, sd)  # The printed 9.24 comes from a series cut short.
    ours = jax.jit(lambda d: (d.mean, d.variance**0.5, d.icdf(0.99)))(build(first, beta))
    np.testing.assert_allclose(ours, [mean, sd, quantile], atol=0.005, rtol=0)
