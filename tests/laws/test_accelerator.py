"""A study gives the same results on an accelerator as on a CPU, and its replicates stay there."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import dwjax as dw
from dwjax._estimators.methods import METHODS, methods_of
from dwjax._intervals.kinds import KINDS
from dwjax._posterior import shared_lattice
from dwjax._posterior.point_estimates import POSTERIOR_METHODS
from tests.accelerator import accelerator
from tests.inference.test_own_methods import exact, total_time
from tests.laws.cases import EVERYTHING
from tests.laws.truths import FAMILIES, truth_of

pytestmark = pytest.mark.slow
REPLICATES = 40
COUNTS, TIMES = [{"q": 0.7, "beta": 1.2}, {"q": 0.6, "beta": 1.4}], [{"scale": 2, "beta": 3}, {"scale": 1, "beta": 1}]
FOR_COUNTS = [*methods_of(dw.family("type1")), *(name for name in POSTERIOR_METHODS if name != "linex"), "linex(a=0.5)"]
FOR_TIMES = [name for name in methods_of(dw.family("weibull")) if name not in FOR_COUNTS]
THE_REST = [name for name in METHODS if name not in FOR_COUNTS + FOR_TIMES]


def with_frequencies(key, params, n):
    """Rows that are out of order, and stand for 0, 1 or 2 units each."""
    first, second = jax.random.split(key)
    x = params["scale"] * jax.random.exponential(first, (n,)) ** (1 / params["beta"])
    return dw.Data(jnp.minimum(x, 2), censored=x > 2, counts=jax.random.permutation(second, jnp.arange(n) % 3))


DESIGNS = {
    "methods for counts": {"family": "type1", "params": COUNTS, "methods": FOR_COUNTS, "intervals": []},
    "methods for times": {"family": "weibull", "params": TIMES, "methods": FOR_TIMES, "censor_within": 5},
    "a threshold": {"family": "weibull3p", "params": truth_of("weibull3p"), "methods": THE_REST},
    "kinds": {"family": "weibull", "params": TIMES, "intervals": list(KINDS), "of": "B10", "fixed": {"beta": 2}},
    "refits on the grid": {"family": "geometric", "params": {"q": 0.5}, "intervals": "bca", "censor_at": 3},
    "withdrawn counts": {"family": "geometric", "params": {"q": 0.7}, "removals": [4, 0, 8], "intervals": "profile"},
    "own code": {"family": "exponential", "params": [{"scale": 1}, {"scale": 2}], "methods": total_time}
    | {"intervals": [exact, "bca(total_time)"], "side": "lower"},
    "own samples": {"family": "weibull", "params": TIMES, "simulate": with_frequencies, "intervals": []}
    | {"methods": ["least_squares", total_time]},
    **{name: {"family": name, "params": truth_of(name), "censor_at": 45} for name in FAMILIES * EVERYTHING},
}


@pytest.mark.filterwarnings("ignore:bootstrap has no effect")
@pytest.mark.parametrize("name", DESIGNS)
def test_an_accelerator_gives_the_cpu_s_results_and_keeps_the_replicates(name, monkeypatch):
    settings = DESIGNS[name] | {"n": 15, "replicates": REPLICATES, "bootstrap": 30}
    lay_out = shared_lattice.shared_lattice

    def unnoted(*arguments):
        """A cell's lattice is laid out on the host, once, from samples that are no replicates."""
        first = len(calls)
        lattice = lay_out(*arguments)
        del calls[first:]
        return lattice

    with accelerator() as calls, monkeypatch.context() as patch:
        patch.setattr(shared_lattice, "shared_lattice", unnoted)
        study = dw.study(**settings)
    expected = dw.study(**settings)
    for table in ("point", "coverage", "correlations", "status"):
        assert_frame_equal(getattr(study, table), getattr(expected, table), rtol=1e-5, atol=1e-7)

    # The device reduces the block. So a replicate's numbers that came to the host would have to go back in a kernel.
    names = [kernel for kernel, _ in calls]
    first_draw = next(i for i, kernel in enumerate(names) if kernel in ("at", "whole_chunk"))
    assert names.count("reduced") == len(study.status) // len(study.status["method"].unique())
    for kernel, leaves in calls[first_draw:]:
        sent = [leaf for leaf in leaves if isinstance(leaf, np.ndarray) and leaf.dtype == float]
        assert all(len(np.unique(leaf[np.isfinite(leaf)])) < REPLICATES // 2 for leaf in sent), kernel
