"""Wrappers lose no part of a family, and a user's own family is as safe as ours."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpyro.distributions import constraints
from pytest import approx

import dwjax as dw
from tests.samples import PUMPS, values


class Type1(dw.DiscreteLifetime):
    arg_constraints = {"q": constraints.unit_interval, "beta": constraints.positive}  # noqa: RUF012

    def cumulative_hazard(self, x):
        return -jnp.log(self.q) * x**self.beta


class Fisk(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "k"], constraints.positive)

    def cumulative_hazard(self, x):
        return jnp.log1p((x / self.scale) ** self.k)


class DeclaredFisk(Fisk):
    roles = {"scale": "scale", "shape": "k"}  # noqa: RUF012


@pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")
def test_a_hurdle_keeps_the_corner_of_type2():
    fit = dw.fit(dw.Data(range(5), counts=[3, 2, 4, 2, 7]), "hurdle(type2)")
    assert values(fit) == approx([1 / 6, 0.0665304, 2.95492], rel=1e-5)


def test_a_wrapper_keeps_a_ban_on_an_estimator():
    for family in ("type2", "cure(type2)", "mixture(type1,type2)"):
        with pytest.raises(ValueError, match="does not belong"):
            dw.fit([1, 2, 3, 5], family, method="mle_corrected")


@pytest.mark.slow
def test_a_shape_of_any_name_works_once_it_is_declared():
    frame = pd.DataFrame({"t": np.exp(np.random.default_rng(0).logistic(size=40) / 3), "g": list("ab" * 20)})
    with pytest.raises(ValueError, match="roles"):
        dw.regress("t ~ g", frame, Fisk, shape="g")
    undeclared = dw.fit_groups(frame["t"], frame["g"], Fisk).tests
    assert list(undeclared.index) == ["one distribution"] and "roles" in undeclared["note"].item()
    ours = dw.fit_groups(frame["t"], frame["g"], "loglogistic")
    tests = dw.fit_groups(frame["t"], frame["g"], DeclaredFisk).tests
    assert tests["statistic"].tolist() == approx(ours.tests["statistic"].tolist(), abs=1e-6)
    assert dw.regress("t ~ g", frame, DeclaredFisk, shape="g").loglik == approx(ours.table["loglik"].sum())


def test_a_parameter_that_rounds_to_its_bound_never_gives_a_wrong_distribution():
    quantiles = -np.log1p(-(np.arange(50) + 0.5) / 50)
    steep, mild = (dw.fit(np.ceil(1000 * quantiles ** (1 / beta)), Type1) for beta in (6, 2.2))
    assert steep.values(["F(1000)", "median"]) == approx({"F(1000)": 0.63, "median": 941}, rel=0.01)
    for fit, wide in itertools.product((steep, mild), (False, True)):
        with jax.enable_x64(wide):
            cdfs = fit.dist.cdf(1000), jax.jit(lambda dist: dist.cdf(1000))(fit.dist)
            assert cdfs == approx([fit.values("F(1000)")["F(1000)"]] * 2, rel=1e-4)


def test_a_geometric_of_large_counts_is_right_in_float32():
    fit = dw.fit(np.array([1, 2, 6]) * 1e9, "geometric")
    assert float(fit.dist.survival(3e9)) == approx(np.exp(-1), rel=1e-5)


@pytest.mark.parametrize("kind", [dw.DiscreteLifetime, dw.ContinuousLifetime])
def test_a_class_is_told_at_once_what_it_lacks(kind):
    members = {"arg_constraints": {"a": constraints.positive}}
    blank = type("Mine", (kind,), members)
    with pytest.raises(ValueError, match="Mine must define cumulative_hazard"):
        dw.fit([1, 2, 4], blank)
    with pytest.raises(NotImplementedError, match="Mine must define cumulative_hazard"):
        blank(1.0).cdf(3.0)
    with pytest.raises(ValueError, match=r"Mine must use jax\.numpy"):
        dw.fit([1, 2, 4], type("Mine", (kind,), members | {"cumulative_hazard": lambda self, x: np.sqrt(self.a * x)}))


def test_nesting_has_a_limit():
    five = "mixture(weibull," * 4 + "weibull" + ")" * 4
    for call in (lambda: dw.fit(PUMPS, five), lambda: dw.regress("t ~ 1", {"t": PUMPS.x}, f"cure({five})")):
        with pytest.raises(ValueError, match=r"5 components.*at most 4"):
            call()


def test_a_formula_may_call_back_to_python():
    seen = []

    class Watched(dw.ContinuousLifetime):
        arg_constraints = dict.fromkeys(["rate"], constraints.positive)

        def cumulative_hazard(self, x):
            jax.debug.callback(seen.append, self.rate)
            return self.rate * x

    assert dw.fit([1.0, 2, 3], Watched).params["rate"] == approx(0.5) and seen
