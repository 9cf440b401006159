"""The bias of mle_corrected, and the coverage of the default interval, under progressive censoring."""

import numpy as np

import dwjax as dw
from benchmarks.measure import report

SCHEMES = [[4] * 8, [20] + [0] * 9, [0, 0, 9, 0, 0, 0, 3, 0, 0, 0, 0, 6]]
SAMPLES, BETA = 5000, 2.0


def run():
    random = np.random.default_rng(0)
    for removals in SCHEMES:
        failures = len(removals)
        at_risk = np.cumsum(np.add(removals, 1)[::-1])[::-1]
        x = np.cumsum(random.exponential(size=(SAMPLES, failures)) / at_risk, 1) ** (1 / BETA)
        x = np.c_[x, np.repeat(x, removals, 1)]
        censored = np.broadcast_to(np.arange(x.shape[1]) >= failures, x.shape)
        beta = dw.fit_many(x, "weibull", method="mle_corrected", censored=censored).params["beta"]
        report(f"{removals}: bias of beta, %", 100 * abs(beta.mean() / BETA - 1), at_most=3)
        labels = np.repeat(np.arange(SAMPLES), x.shape[1])
        groups = dw.fit_groups(dw.Data(x.ravel(), censored=censored.ravel()), labels, "weibull")
        truths = {"beta": BETA, "B10": (-np.log(0.9)) ** (1 / BETA)}
        table = groups.intervals(groups.fits[0].recommended, of=list(truths))
        truth = table["quantity"].map(truths)
        for name, share in (
            ((table["lower"] < truth) & (truth < table["upper"])).groupby(table["quantity"]).mean().items()
        ):
            report(f"  coverage of {name}, %", 100 * share, at_least=93.5, detail="and at most 96.5")
