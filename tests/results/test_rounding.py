"""Rounded values stand for intervals, whichever way they come in."""

import io

import jax
import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._files.read import load

ENDS = {"up": (2, 3), "nearest": (2.5, 3.5), "down": (3, 4), "no": (3, 3), "all-up": (2, 3), "all-down": (3, 4)}
RUNNING = {"all-up": 8.5, "all-down": 9.5}


@pytest.mark.parametrize("way", ENDS)
@pytest.mark.parametrize("unit", [1, 0.1, 250])
def test_each_way_in_data_and_in_a_file(way, unit):
    x = np.round(unit * np.array([3, 1, 4, 9]), 1)
    expected = unit * np.array([*ENDS[way], RUNNING.get(way, 9)])
    file = io.StringIO("t\n" + "\n".join(map(str, x)) + "+\n")
    for data in (dw.Data(x, censored=[0, 0, 0, 1], rounded=way), dw.read(file, rounded=way)):
        assert [data.lower[0], data.upper[0], data.lower[3]] == approx(expected) and data.upper[3] == np.inf


def test_a_step_alone_means_the_nearest_and_traced_values_agree():
    x = np.array([3.0, 1, 4, 9])
    assert dw.Data(x, rounded_to=2).upper.tolist() == (x + 1).tolist()
    assert jax.jit(lambda x: dw.Data(x, rounded_to=2, rounded="up").lower)(x).tolist() == [1, 0, 2, 7]


def test_neighbouring_intervals_meet_exactly():
    data = dw.Data(np.arange(1, 30) / 10, rounded="up")
    assert (data.lower[1:] == data.upper[:-1]).all()


def test_a_failure_that_an_inspection_finds_came_since_the_one_before():
    data = dw.Data([24, 48, 168, 500, 1000], counts=[3, 0, 9, 14, 20], rounded="up")
    assert data.lower.tolist() == [0, 24, 48, 168, 500]


def test_counts_rounded_up_are_a_discrete_weibull():
    x = np.ceil(4 * np.random.default_rng(0).weibull(1.3, 40))
    assert dw.fit(dw.Data(x, rounded="up"), "weibull").loglik == approx(dw.fit(x, "type1").loglik)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"x": [1, 2], "rounded": "half"}, "must be one of up, nearest"),
        ({"x": [1, 2], "rounded": "no", "rounded_to": 1}, "not both"),
        ({"x": [3, 3], "rounded": "up"}, "do not show the step"),
        ({"x": [1, np.pi, np.e], "rounded": "up"}, "do not show the step"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(dw.InputError, match=message):
        dw.Data(**settings)


def test_a_few_failures_can_show_inspections_too():
    assert dw.Data([168, 500, 1000], counts=[1, 2, 2], rounded="up").lower.tolist() == [0, 168, 500]


def test_each_group_may_have_its_own_inspections():
    rows = "site,hours,count\nA,100,9\nA,200,8\nA,300,7\nA,400,4\nB,400,20\nB,800,15\n"
    first, second = load(io.StringIO(rows), by="site", rounded="up")
    assert (first.data.lower.tolist(), second.data.lower.tolist()) == ([0, 100, 200, 300], [0, 400])


def test_dates_that_give_only_the_month_are_whole_months_apart():
    rows = [f"2021-{month:02}-01,2022-{month + gap:02}-01" for month in range(1, 7) for gap in (0, 1)]
    data = dw.read(io.StringIO("\n".join(["fitted,failed", *rows])))
    assert data.x / (365.25 / 12) == approx([12, 13] * 6)


def test_a_table_of_intervals_is_simulated_with_the_right_spread():
    """A chart of 900,000 units takes no longer than one of 900."""
    lower, upper = np.array([[0, 1, 2, 1, 2, 3], [1, 2, 3, np.inf, np.inf, np.inf]])
    counts = 300_000 * np.exp(-((lower / 9) ** 1.5)) * np.r_[[3, 2, 1], 1, 1, 1]
    counts[:3] -= 300_000 * np.exp(-((upper[:3] / 9) ** 1.5)) * [3, 2, 1]
    fit = dw.fit(dw.Data.between(lower, upper, counts=counts.round()), "weibull")
    again = fit.bootstrap(1000).params["beta"]
    assert (again.mean(), again.std()) == (approx(1.5, abs=1e-3), approx(fit.se["beta"], rel=0.07))
    assert fit.gof().pvalue > 0.9
