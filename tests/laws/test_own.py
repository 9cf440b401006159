"""What a user writes gives what ours gives."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.distributions import constraints
from pytest import approx

import dwjax as dw
from dwjax._families.catalog import BUILDERS
from dwjax._intervals.kinds import KINDS, needing
from tests.laws.cases import EVERYTHING, Case
from tests.laws.truths import FAMILIES
from tests.samples import limits, values

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")]
# None of these is a bare call of a method, so each has its range and its scale worked out.
FUNCTIONS = {
    "S(4)": lambda d: jnp.exp(d.log_survival(4.0)),
    "F(7)": lambda d: 1 - d.survival(7.0),
    "h(6)": lambda d: 1.0 * d.hazard(6.0),
    "mean": lambda d: d.mean,
    "B30": lambda d: d.icdf(0.3),  # This one is, since the quantile of a count has no gradient otherwise.
}


def quantity_cases():
    if EVERYTHING:
        return [(Case(family, kind="wald_log"), name) for family in FAMILIES for name in FUNCTIONS] + [
            (Case(family, kind=kind), name) for family in ("weibull", "type1") for kind in KINDS for name in FUNCTIONS
        ]
    families = itertools.cycle(["weibull", "type1"])
    by_kind = [(Case(next(families), kind=kind), name) for kind, name in zip(KINDS, itertools.cycle(FUNCTIONS))]
    by_kind.append((Case("poisson", kind="wald_log"), "F(7)"))  # Its probes search for quantiles beyond 2^53.
    return by_kind + [(Case(family, kind="wald_log"), name) for family in ("weibull", "type1") for name in FUNCTIONS]


@pytest.mark.parametrize(("case", "name"), quantity_cases(), ids=str)
def test_a_function_gives_what_the_named_quantity_gives(case, name):
    function = FUNCTIONS[name]
    if (case.family, name) == ("cure(type1)", "h(6)"):  # It neither rises nor falls with life, so it gets the logit.
        function = dw.quantity(function, range=(0, 1), scale="cloglog")
    table = dw.intervals(case.data, case.family, case.kind, of=[name, {"mine": function}], fixed=case.fixed)
    named, mine = table[["estimate", "lower", "upper"]].to_numpy()
    assert mine == approx(named, rel=2e-4, nan_ok=True)
    assert np.isfinite(named).all() or table["note"].all()


def copy_of(name):
    """A class that knows the family's cumulative hazard and nothing else."""
    family = dw.family(name)

    def cumulative_hazard(self, x):
        u = [link.coordinate(getattr(self, f"its_{key}")) for key, link in family.links.items()]
        return family.distribution(u).cumulative_hazard(x)

    def constraint(low, high):
        return constraints.greater_than(low) if high == np.inf else constraints.interval(low, high)

    members = {"arg_constraints": {f"its_{key}": constraint(*link.range) for key, link in family.links.items()}}
    members |= {"cumulative_hazard": cumulative_hazard} | ({"start": family.start} if family.discrete else {})
    return type("Copy", (dw.DiscreteLifetime if family.discrete else dw.ContinuousLifetime,), members)


COPIED = [name for name in BUILDERS if dw.family(name).regular]  # A support that moves needs more than a formula.


@pytest.mark.parametrize("name", COPIED if EVERYTHING else COPIED[::4])
def test_a_copy_of_a_family_gives_what_the_family_gives(name):
    data, kinds = Case(name).data, needing("maxima", KINDS) if EVERYTHING else "wald_log"
    mine, ours = dw.fit(data, copy_of(name)), dw.fit(data, name)
    assert [*values(mine), *mine.se.values(), mine.loglik] == approx(
        [*values(ours), *ours.se.values(), ours.loglik], rel=1e-4
    )
    assert limits(mine.intervals(kinds, of="S(4)")) == approx(limits(ours.intervals(kinds, of="S(4)")), rel=1e-3)
