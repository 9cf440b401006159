"""The solver on 100,000 simulated samples a family, against SciPy's Nelder-Mead on independent likelihoods."""

import numpy as np
from scipy.optimize import minimize

import dwjax as dw

SIZES, EACH, CHECKED = (5, 8, 15, 40, 120), 10_000, 10


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high), (EACH, 1)))


def simulate(family, rng, n):
    levels = rng.exponential(size=(EACH, n))
    beta = log_uniform(rng, 0.3, 15)
    if family == "weibull":
        return log_uniform(rng, 1e-8, 1e8) * levels ** (1 / beta)
    if family == "weibull3p":
        return log_uniform(rng, 1e-3, 1e4) * (log_uniform(rng, 0.01, 10) + levels ** (1 / (beta + 0.5)))
    if family == "type1":
        return np.ceil(log_uniform(rng, 0.5, 1e6) * levels ** (1 / beta))
    t, scale, beta = np.arange(1.0, 401), log_uniform(rng, 0.7, 60), log_uniform(rng, 0.3, 8)
    rate = beta / scale * (t / scale) ** (beta - 1)
    with np.errstate(divide="ignore"):
        totals = (rate if family == "type3" else -np.log1p(-np.minimum(rate, 1))).cumsum(1)
    return np.array([np.searchsorted(row, draws) for row, draws in zip(totals, levels, strict=True)]) + 1.0


def log_likelihood(family, x, censored, point):
    """In the coordinates (log of the hazard's constant at the largest value, beta), with loc ahead if there is one."""
    *loc, level, beta = point
    if beta < (-1 if family == "type3" else 1e-9):
        return -np.inf
    if family in ("type2", "type3"):
        rate = np.exp(level) * (np.arange(1, x.max() + 1) / x.max()) ** (beta - (family == "type2"))
        hazard = np.minimum(rate, 1) if family == "type2" else -np.expm1(-rate)
        log_survival = np.r_[0, (np.log1p(-hazard) if family == "type2" else -rate).cumsum()]
        t = x.astype(int)
        return np.where(censored, log_survival[t], log_survival[t - 1] + np.log(hazard[t - 1])).sum()
    age = x - sum(loc)
    total = np.exp(level) * (np.maximum(age, 0) / x.max()) ** beta
    if family == "type1":
        step = -total * np.expm1(beta * np.log1p(-1 / x))
        return np.where(censored, -total, step - total + np.log(-np.expm1(-step))).sum()
    return np.where(censored, -total, np.log(beta * total / age) - total).sum()


def shortfall(family, x, censored, fits, i):
    """How far the independent search gets above our maximum. weibull3p's is local, so it starts there."""
    starts = [[0.0 if family in ("type1", "weibull") else -1.0, 1.0]]
    if family == "weibull3p":
        loc, scale, beta = (values[i] for values in fits.params.values())
        starts = [[loc, beta * np.log(x.max() / scale), beta]]
    best = -np.inf
    with np.errstate(all="ignore"):
        for point in starts:
            for _ in range(2):
                steps = (
                    np.diag([(x[~censored].min() - point[0]) * 1e-3, 1e-3, 1e-3]) if len(point) == 3 else np.eye(2) / 4
                )
                options = {
                    "xatol": 1e-8,
                    "fatol": 1e-10,
                    "initial_simplex": np.vstack([point, point + steps]),
                    "maxfev": 3000,
                }
                found = minimize(
                    lambda p: -np.nan_to_num(log_likelihood(family, x, censored, p), nan=-1e300, neginf=-1e300),
                    point,
                    method="Nelder-Mead",
                    options=options,
                )
                point, best = found.x, max(best, -found.fun)
    return best - fits.loglik[i]


def observed(x, rng, discrete):
    """Lower and upper ends and entries, under intervals, late entry or heavy ties."""
    scheme, step = rng.integers(3), np.median(x) * rng.uniform(0.2, 0.8)
    step, entry = np.ceil(step) if discrete else step, np.zeros(len(x))
    if scheme == 0:
        upper = x + (rng.integers(0, step + 1, len(x)) if discrete else step * rng.random(len(x)))
        return (upper - step - discrete).clip(0), upper, entry
    if scheme == 1:
        entry = x * rng.random(len(x)) * (rng.random(len(x)) < 0.7)
        return x, x, np.floor(entry) if discrete else entry
    tied = np.ceil(x / step) * step
    return tied, tied, entry


def by_survival(family, lower, upper, entry, point):
    """The same coordinates, for rows of any kind."""
    *loc, level, beta = point
    if beta < (-1 if family == "type3" else 1e-9):
        return -np.inf
    if family in ("type2", "type3"):
        rate = np.exp(level) * (np.arange(1, upper.max() + 1) / upper.max()) ** (beta - (family == "type2"))
        if family == "type2" and rate[0] > 1:
            return -np.inf
        table = np.r_[0, (-np.log1p(-np.minimum(rate, 1)) if family == "type2" else rate).cumsum()]
        total = lambda t: table[t.astype(int)]  # noqa: E731
    else:
        total = lambda t: np.exp(level) * (np.maximum(t - sum(loc), 0) / upper.max()) ** beta  # noqa: E731
    exact = lower == upper
    before = total(lower - exact * family.startswith("type"))
    terms = np.log(-np.expm1(before - total(upper)))
    if not family.startswith("type"):
        terms = np.where(exact, np.log(beta * before / (lower - sum(loc))), terms)
    return (terms - before + total(entry) * (entry > 0)).sum()


def other_schemes(family):
    rng, discrete = np.random.default_rng(8), family.startswith("type")
    samples = [
        observed(x, rng, discrete)
        for n in (8, 30)
        for x in simulate(family, rng, n)[:400]
        if x.max() < 1e4 or not discrete
    ]
    fits = dw.fit_many(
        [dw.Data.between(*rows[:2], entry=np.where(rows[2] > 0, rows[2], -np.inf)) for rows in samples],
        family,
        start=1 if discrete else None,
    )
    gaps = []
    for i in rng.permutation(np.flatnonzero(fits.status == dw.Status.OK))[:150]:
        point, scale = [-1.0, 1.0], np.ones(2)
        if family == "weibull3p":
            loc, spread, beta = (values[i] for values in fits.params.values())
            point, scale = [loc, beta * np.log(samples[i][1].max() / spread), beta], np.array([spread, 1, 1]) * 1e-3
        with np.errstate(all="ignore"):
            for _ in range(2):
                simplex = np.vstack([point, point - np.diag(scale) / 4])
                loss = lambda p, i=i: -np.nan_to_num(by_survival(family, *samples[i], p), nan=-1e300, neginf=-1e300)  # noqa: E731
                found = minimize(
                    loss,
                    point,
                    method="Nelder-Mead",
                    options={"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-9},
                )
                point = found.x
        gaps.append(-found.fun - fits.loglik[i])
    beaten, matched = (np.array(gaps) > 1e-6).sum(), (np.abs(gaps) <= 1e-6).sum()
    print(
        f"  intervals, late entry and ties: {fits}; of {len(gaps)}, SciPy matched {matched} and did better on {beaten}",
        flush=True,
    )


def run(families=("type1", "type2", "type3", "weibull", "weibull3p")):
    for family in families:
        rng, statuses, gaps = np.random.default_rng(7), [], []
        for n in SIZES:
            for censoring in (False, True):
                x = simulate(family, rng, n)
                # Each unit's censoring time is another unit's lifetime, or else far off.
                limits = np.where(
                    rng.random(x.shape) < rng.random((EACH, 1)) * censoring, rng.permuted(x, axis=1), np.inf
                )
                x, censored = np.minimum(x, limits), x > limits
                fits = dw.fit_many(x, family, censored=censored, start=1 if family.startswith("type") else None)
                statuses.append(fits.status)
                chosen = np.flatnonzero(fits.status <= dw.Status.BOUNDARY)[:CHECKED]
                gaps += [shortfall(family, x[i], censored[i], fits, i) for i in chosen]
        tally = {status.name: int((np.concatenate(statuses) == status).sum()) for status in dw.Status}
        beaten, matched = (np.array(gaps) > 1e-6).sum(), (np.abs(gaps) <= 1e-6).sum()
        print(
            f"{family}: {tally}; of {len(gaps)} checked, SciPy matched {matched} and did better on {beaten}", flush=True
        )
        other_schemes(family)
