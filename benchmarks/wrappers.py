"""Composed families on wide parameters and units, against SciPy from many starts on independent likelihoods."""

import numpy as np
from scipy import optimize, special

import dwjax as dw

SAMPLES, STARTS, N = 500, 8, 60
FAMILIES = (
    "zero_inflated(type1)",
    "hurdle(type1)",
    "cure(weibull)",
    "mixture(weibull,weibull)",
    "first_of(weibull,weibull)",
)


def weibull(x, log_scale, log_beta):
    """The cumulative hazard, and the log of the hazard."""
    power = np.exp(log_beta) * (np.log(x) - log_scale)
    return np.exp(power), log_beta + power - np.log(x)


def log_mass(t, *u):
    before, after = weibull(np.maximum(t - 1, 1e-300), *u)[0], weibull(t, *u)[0]
    return np.log(-np.expm1(before - after)) - before


def terms(family, x, running, p):
    """Each row's log-likelihood and, for a pair, the first component's share of it."""
    log_share, log_rest = special.log_expit(p[0]), special.log_expit(-p[0])
    if family == "zero_inflated(type1)":
        return np.logaddexp(np.where(x == 0, log_share, -np.inf), log_rest + log_mass(x + 1, *p[1:])), None
    if family == "hurdle(type1)":
        return np.where(x == 0, log_share, log_rest + log_mass(np.maximum(x, 1), *p[1:])), None
    total, log_hazard = weibull(x, *p[-2:])
    last = np.where(running, 0, log_hazard) - total
    if family == "cure(weibull)":
        return np.logaddexp(np.where(running, log_share, -np.inf), log_rest + last), None
    other_total, other_log_hazard = weibull(x, *p[-4:-2])
    if family.startswith("first_of"):
        both = np.logaddexp(log_hazard, other_log_hazard)
        return np.where(running, 0, both) - total - other_total, np.exp(other_log_hazard - both)
    first = log_share + np.where(running, 0, other_log_hazard) - other_total
    both = np.logaddexp(first, log_rest + last)
    return both, np.exp(first - both)


def simulate(family, rng):
    share, (one, other) = rng.uniform(0.1, 0.7), np.exp(rng.uniform(np.log(0.5), np.log(8), 2))
    chosen, x = rng.random(N) < share, rng.weibull(one, N)
    if "type1" in family:
        counts = np.ceil(x * np.exp(rng.uniform(0.7, 4))) - family.startswith("zero")
        return np.where(chosen, 0, counts), np.zeros(N, bool)
    second = np.exp(rng.uniform(-0.5, 2.5)) * rng.weibull(other, N)
    x = {"cure": np.where(chosen, np.inf, x), "mixt": np.where(chosen, x, second), "firs": np.minimum(x, second)}[
        family[:4]
    ]
    end, unit = np.quantile(x[x < np.inf], rng.uniform(0.8, 1)) * rng.uniform(1, 2), 10 ** rng.uniform(-6, 6)
    return unit * np.minimum(x, end), x > end


def best_proper(family, x, running, rng):
    logs, best = np.log(x[x > 0]), -np.inf
    for _ in range(STARTS):
        parts = [[rng.choice(logs), rng.uniform(-0.5, 2)] for _ in range(1 + ("," in family))]
        point = np.r_[[] if family.startswith("first") else rng.normal(), np.ravel(parts)]
        found = optimize.minimize(
            lambda p: -np.nan_to_num(terms(family, x, running, p)[0].sum(), nan=-1e30, neginf=-1e30),
            point,
            options={"maxiter": 100},
        )
        shares = terms(family, x, running, found.x)[1]
        if np.abs(found.jac).max() < 1e-2 and (shares is None or is_proper(shares[~running], found.x[[-3, -1]])):
            best = max(best, -found.fun)
    return best


def is_proper(shares, log_betas):
    """As the manual defines it."""
    return min(shares.sum(), (1 - shares).sum()) >= 2.5 and np.ptp(log_betas) < np.log(50)


def run(families=FAMILIES):
    for family in families:
        rng = np.random.default_rng(11)
        samples = [simulate(family, rng) for _ in range(SAMPLES)]
        fits = dw.fit_many([dw.Data(x, censored=running) for x, running in samples], family)
        with np.errstate(all="ignore"):
            gaps = np.array(
                [
                    best_proper(family, *samples[i], rng) - fits.loglik[i]
                    for i in np.flatnonzero(fits.status == dw.Status.OK)
                ]
            )
        print(
            f"{fits}; SciPy matched {(np.abs(gaps) <= 1e-4).sum()} and did better on {(gaps > 1e-4).sum()}", flush=True
        )
