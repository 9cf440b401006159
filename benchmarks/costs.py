"""Each estimator and kind of interval at n = 50, in units of one batched type I fit by the solver."""

from functools import partial
from unittest import mock

import dwjax as dw
from benchmarks.fits import COUNTS, LIFETIMES
from benchmarks.measure import report, seconds_in_turn
from dwjax._estimators.methods import METHODS, is_bulky, methods_of
from dwjax._families.catalog import WEIBULL_FAMILIES


def by_the_solver():
    with mock.patch("dwjax._estimators.matrices.has_grid", lambda _: False):
        dw.fit_many(COUNTS, "type1")


def compare(work, call, samples, limit):
    cost, unit = seconds_in_turn(call, by_the_solver, turns=3, repeats=1)
    report(work, cost / samples / (unit / len(COUNTS)), at_most=limit, detail=f"{cost / samples * 1e6:.2f} us")


def run():
    for name, family in WEIBULL_FAMILIES.items():
        samples = COUNTS - 1 + family.start if family.discrete else LIFETIMES
        samples = samples[: None if len(family.links) == 2 else 2048]
        for method in methods_of(family):
            these = samples[:32] if is_bulky(METHODS[method], family) else samples
            limit = 3 if len(family.links) == 2 else None
            compare(f"{name}, {method}", partial(dw.fit_many, these, name, method=method), len(these), limit)

    # These include drawing each sample and fitting it.
    for kind, replicates, limit in (
        ("profile", 32768, 40),
        ("posterior", 4096, 300),
        ("bootstrap", 2048, 1.5),
        ("bca", 2048, 1.5),
    ):
        study = partial(dw.study, "type1", {"q": 0.7, "beta": 1.2}, 50, intervals=kind, replicates=replicates)
        if limit < 2:
            compare(f"{kind}, for each bootstrap sample", partial(study, bootstrap=499), 499 * replicates, limit)
        else:
            compare(kind, study, replicates, limit)
