"""Counts equal repeated rows, the order of rows does not matter, and a change of unit rescales every answer."""

import itertools

import numpy as np
import pytest
from pytest import approx

import dwjax as dw
from dwjax._estimators.methods import methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES
from dwjax._intervals.kinds import KINDS, needing
from dwjax._simulation import replicates
from tests.laws.cases import EVERYTHING, ROWS, SIZE, Case, cover, marked
from tests.samples import limits, values, weibull

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dwjax.EstimationWarning")]
TIMES = ("lower", "upper", "entry", "limit")
WITH_ROWS = cover("rows")
WITH_KINDS = list(
    dict.fromkeys(
        [*cover("kind", each_family=False), *(Case("weibull", *pair) for pair in itertools.product(ROWS, KINDS))]
    )
)


def variants(case):
    """The same observations written in other ways, each with the factor that its times carry."""
    columns = case.columns
    order = np.random.default_rng(1).permutation(np.repeat(np.arange(len(columns["counts"])), columns["counts"]))
    yield dw.Data.between(**{name: column[order] for name, column in columns.items() if name != "counts"}), 1
    if not dw.family(case.family).discrete:
        yield (
            dw.Data.between(**{name: column * (3.6e6 if name in TIMES else 1) for name, column in columns.items()}),
            3.6e6,
        )


@pytest.mark.parametrize("case", WITH_ROWS, ids=str)
def test_a_fit(case):
    family = dw.family(case.family)
    try:
        fit = dw.fit(case.data, family)
    except dw.EstimationError as error:
        assert EVERYTHING and error.status == dw.Status.NO_ESTIMATE, "each of the usual cases has an estimate"
        assert dw.fit_many([data for data, _ in variants(case)], family).status.min() == dw.Status.NO_ESTIMATE
        return
    for data, factor in variants(case):
        other, is_time = dw.fit(data, family), [name in (*family.roles.scales, "loc") for name in family.links]
        assert other.status == fit.status
        assert np.array(values(other)) / factor ** np.array(is_time) == approx(values(fit), rel=1e-5, abs=1e-8)
        errors = np.array(list(other.se.values())) / factor ** np.array(is_time)
        assert errors == approx(list(fit.se.values()), rel=1e-3, nan_ok=True)


@pytest.mark.parametrize("case", marked(WITH_KINDS))
def test_an_interval(case):
    simulated = bool(needing("refits", [case.kind]))
    settings = {"fixed": case.fixed, "level": 0.8} | ({"replicates": 256} if simulated else {})
    time = np.median(case.data.x[case.data.x > 0])

    def table(data, factor):
        return dw.intervals(data, case.family, case.kind, of=f"S({time * factor})", **settings)

    expected = table(case.data, 1)
    assert np.isfinite(limits(expected)).all() or expected["note"].item()
    # Simulation and NUTS draw other numbers when the rows change places.
    rough = simulated or (needing("posteriors", [case.kind]) and len(dw.family(case.family).links) > 2)
    slack = np.nan_to_num(np.ptp(limits(expected))) * (0.25 if rough else 0.005)
    for data, factor in variants(case):
        assert limits(table(data, factor)) == approx(limits(expected), abs=slack, nan_ok=True)


PAIRS = [(name, method) for name, family in WEIBULL_FAMILIES.items() for method in methods_of(family)]


@pytest.mark.parametrize(("family", "method"), PAIRS)
def test_a_method(family, method):
    rng = np.random.default_rng(5)
    x = np.ceil(weibull(5, 60, 3.5)) - (family == "type3") if family.startswith("type") else 5 + weibull(5, 60).round(1)
    fit = dw.fit(x, family, method=method)
    table = [column[::-1] for column in np.unique(x, return_counts=True)]
    for same in (rng.permutation(x), dw.Data(np.r_[table[0], 99], counts=np.r_[table[1], 0])):
        assert values(dw.fit(same, family, method=method)) == approx(values(fit), rel=1e-7)
    if family.startswith("weibull"):
        for factor in (1e-100, 7.0, 1e100):
            *lengths, beta = values(dw.fit(x * factor, family, method=method))
            assert [*np.divide(lengths, factor), beta] == approx(values(fit), rel=1e-7)
    if family == "weibull3p":
        assert values(dw.fit(x + 1e4, family, method=method)) == approx(np.add(values(fit), [1e4, 0, 0]), abs=1e-5)


@pytest.mark.parametrize("case", [Case("weibull", "entry"), Case("type1", "intervals")], ids=str)
def test_merging_the_equal_units_of_simulated_fleets_changes_nothing(case, monkeypatch):
    fit, widths = dw.fit(dw.Data.between(**case.columns | {"counts": 12}), case.family), []
    merge = replicates.as_tables

    def answers():
        return [fit.gof(replicates=99).pvalue, *limits(fit.intervals("bootstrap", of="beta", replicates=99))[0]]

    monkeypatch.setattr(replicates, "as_tables", lambda block: widths.append(block.x.shape[1]) or merge(block))
    merged = answers()
    monkeypatch.setattr(replicates, "as_tables", lambda block: block)
    assert set(widths) == {12 * SIZE} and answers() == approx(merged, rel=1e-7)
