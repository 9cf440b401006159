"""The random intercepts of models.py, in PyMC. Run this file in an environment of its own that has PyMC."""

import arviz as az
import numpy as np
import pymc as pm

rng = np.random.default_rng(0)
z, group = rng.normal(size=2000), np.repeat(np.arange(100), 20)
life = np.exp(2 + 0.5 * z + 0.4 * rng.normal(size=100)[group]) * rng.weibull(1.5, 2000)
t, failed = np.minimum(life, 12), life < 12

with pm.Model():
    a, b = pm.Normal("a", 0, 5), pm.Normal("b", 0, 5)
    beta, spread = pm.LogNormal("beta", 0, 1), pm.HalfNormal("sd", 1)
    effects = spread * pm.Normal("e", 0, 1, shape=100)
    log_total = beta * (np.log(t) - a - b * z - effects[group])
    pm.Potential("t", pm.math.sum(failed * (pm.math.log(beta / t) + log_total) - pm.math.exp(log_total)))
    trace = pm.sample(1000, tune=500, chains=4, cores=2, random_seed=0, progressbar=False)

sizes = az.ess(trace, var_names=["a", "b", "beta", "sd"])
least = min(float(sizes[name]) for name in sizes.data_vars)
print(f"PyMC {pm.__version__}: {least / trace.posterior.attrs['sampling_time']:.0f} bulk ESS a second, after compiling")
