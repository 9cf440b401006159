"""Each estimator and kind of interval at n = 50, in units of one batched type I maximum-likelihood fit."""

from functools import partial

import dwjax as dw
from benchmarks.fits import COUNTS, LIFETIMES
from benchmarks.measure import report, seconds
from dwjax._distributions.catalog import WEIBULL_FAMILIES


def unit():
    return seconds(partial(dw.fit_many, COUNTS, "type1"), 3) / len(COUNTS)


def run():
    for name, family in WEIBULL_FAMILIES.items():
        samples = COUNTS - 1 + family.start if family.discrete else LIFETIMES
        samples = samples[: None if len(family.links) == 2 else 2048]
        for method in family.methods:
            cost = seconds(partial(dw.fit_many, samples, name, method=method), 1 if len(family.links) > 2 else 3) / len(
                samples
            )
            limit = 3 if len(family.links) == 2 else None
            report(f"{name}, {method}", cost / unit(), at_most=limit, detail=f"{cost * 1e6:.2f} us")

    # These include drawing each sample and fitting it.
    for kind, replicates, limit in (
        ("profile", 32768, 40),
        ("posterior", 4096, 300),
        ("bootstrap", 2048, 1.5),
        ("bca", 2048, 1.5),
    ):
        study = partial(
            dw.study, "type1", {"q": 0.7, "beta": 1.2}, 50, intervals=kind, replicates=replicates, bootstrap=499
        )
        cost = seconds(study, 3) / replicates / (499 if limit < 2 else 1)
        report(
            kind + ", for each bootstrap sample" * (limit < 2),
            cost / unit(),
            at_most=limit,
            detail=f"{cost * 1e6:.1f} us",
        )
