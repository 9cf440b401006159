"""How ties at the first failure, from rounding, affect a threshold's intervals, and whether intervals mend it."""

import warnings

import numpy as np
import pandas as pd

import dwjax as dw

N, DRAWN = 30, 6000
# Whether there is an MLE, the least and most ties, and the samples. In the spike NUTS can take half a minute for each.
ROWS = [(True, 1, 1, 100), (True, 2, 4, 100), (False, 1, 1, 100), (False, 2, 4, 100), (False, 5, N, 30)]


def simulate(rng):
    """The grid falls anywhere with respect to the threshold."""
    beta, step = rng.choice([1.3, 1.6, 2, 3]), rng.choice([2, 5, 10, 15])
    loc = 100 + rng.uniform(0, step)
    x = np.round((loc + 50 * rng.weibull(beta, N)) / step) * step
    return {"x": x, "step": step, "ties": (x == x.min()).sum(), "B10": loc + 50 * (-np.log(0.9)) ** (1 / beta)}


def covers(case):
    ways = {
        "posterior": (case.x, "posterior"),
        "profile": (case.x, "profile"),
        "posterior, with rounded_to": (dw.Data(case.x, rounded_to=case.step), "posterior"),
    }
    rows = {way: dw.intervals(data, "weibull3p", kind, of="B10").iloc[0] for way, (data, kind) in ways.items()}
    return {way: np.nan if np.isnan(row.lower) else row.lower <= case.B10 <= row.upper for way, row in rows.items()}


def run():
    rng = np.random.default_rng(3)
    cases = pd.DataFrame([simulate(rng) for _ in range(DRAWN)])
    has_mle = dw.fit_many(np.stack(cases["x"]), "weibull3p").status == dw.Status.OK
    for exists, least, most, samples in ROWS:
        chosen = cases[(has_mle == exists) & cases["ties"].between(least, most)][:samples]
        with warnings.catch_warnings(action="ignore", category=dw.EstimationWarning):
            found = pd.DataFrame([covers(case) for case in chosen.itertuples()], dtype=float)
        shares = ", ".join(f"{way} {found[way].mean():.2f} of {found[way].count()}" for way in found)
        print(f"{'an' if exists else 'no'} MLE, {least} to {most} at the first value: {shares}", flush=True)
