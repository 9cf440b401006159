"""A wrapper at its neutral value gives its base."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._families.catalog import BUILDERS, WRAPPERS
from dwjax.plot._values import values as curve_values
from tests.laws.cases import EVERYTHING, Case, distribution_at
from tests.laws.truths import truth_of
from tests.samples import values

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")]
# A hurdle has a law of its own below, and no value switches off one of two causes.
NEUTRAL = {"shifted": {"loc": 0}, "cure": {"p_cure": 0}, "zero_inflated": {"p_zero": 0}, "mixture": {"weight": 1}}
NEUTRAL |= {"exponentiated": {"gamma": 1}}
COUNTS = [name for name in BUILDERS if dw.family(name).discrete]


def test_every_wrapper_has_a_law():
    assert {*NEUTRAL, "hurdle", "first_of", "discretised"} == {*WRAPPERS}


def pairs(wrappers):
    found = []
    for wrapper, base in itertools.product(wrappers, BUILDERS):
        with suppress(ValueError):
            found.append((wrapper, base, dw.family(f"{wrapper}({','.join([base] * WRAPPERS[wrapper][1])})")))
    return found


@pytest.mark.parametrize(("wrapper", "base", "family"), pairs(NEUTRAL)[:: 1 if EVERYTHING else 3], ids=str)
def test_the_distribution(wrapper, base, family):
    truth, x = truth_of(base), np.arange(1.0, 9)
    wrapped = {key: truth.get(key.removesuffix("_1").removesuffix("_2")) for key in family.links} | NEUTRAL[wrapper]
    laws = distribution_at(family, wrapped), distribution_at(dw.family(base, family.start), truth)
    for function in ("log_prob", "log_survival"):
        assert curve_values(laws[0], function, x) == approx(curve_values(laws[1], function, x), rel=1e-9)


@pytest.mark.parametrize(
    ("wrapper", "base", "family"),
    pairs([each for each in NEUTRAL if each != "mixture"])[:: 1 if EVERYTHING else 6],
    ids=str,
)
def test_the_fit(wrapper, base, family):
    data = Case(base).data
    held, plain = dw.fit(data, family, fixed=NEUTRAL[wrapper]), dw.fit(data, base, start=family.start)
    assert [*values(held)[1:], held.loglik] == approx([*values(plain), plain.loglik], rel=1e-5)


@pytest.mark.parametrize("base", COUNTS if EVERYTHING else COUNTS[:3])
def test_a_hurdle_is_its_base_on_the_positive_values(base):
    for x in np.ceil(4 * np.random.default_rng(0).weibull(1.0 if base == "negative_binomial" else 2.5, (25, 15))):
        (hurdle,), (plain,) = (
            fits.to_frame().to_dict("records")
            for fits in (dw.fit_many([np.r_[0, 0, 0, x]], f"hurdle({base})"), dw.fit_many([x], base, start=1))
        )
        assert hurdle["status"] == plain["status"]
        names = list(dw.family(base).links)
        assert [hurdle[name] for name in names] == approx([plain[name] for name in names], rel=1e-5, nan_ok=True)


def test_a_count_s_quantile_beyond_the_cured_share_is_infinite():
    assert dw.fit(Case("cure(type1)").data, "cure(type1)").values("B99") == {"B99": np.inf}


@pytest.mark.parametrize("start", [0, 1])
def test_a_discretised_weibull_is_type1(start):
    x = Case("type1", "complete").data.x + start - 1
    ours, theirs = (dw.fit(x, family, start=start) for family in ("discretised(weibull)", "type1"))
    assert [*values(ours), ours.loglik] == approx([theirs.derived["scale"], theirs.params["beta"], theirs.loglik])
    both = [fit.intervals(["profile", "posterior"], of=["beta", "S(3)"])[["lower", "upper"]] for fit in (ours, theirs)]
    assert both[0].to_numpy() == approx(both[1].to_numpy(), rel=0.005)
