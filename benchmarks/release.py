"""Warm work beside the last release, in turns. Each figure is its time over ours."""

from benchmarks.measure import beside_release, report

SETUP = """
import warnings, jax, numpyro, numpy as np, dwjax as dw
from time import perf_counter as clock
warnings.simplefilter("ignore")
times = (-np.log(0.7)) ** (-1 / 1.2) * np.random.default_rng(0).weibull(1.2, (100_000, 50))
counts, truth = np.ceil(times), {"q": 0.7, "beta": 1.2}
lots, frame = np.arange(25_000) % 500, {"t": times[:, 0], "a": times[:, 1], "b": times[:, 2]}
thirds = np.asarray(dw.DiscreteWeibull3(0.2, 0.6).sample(jax.random.key(0), counts.shape), float)
cured = np.where(times[:2000] > 4, 9, times[:2000])
class Fisk(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["scale", "k"], numpyro.distributions.constraints.positive)
    def cumulative_hazard(self, x):
        return jax.numpy.log1p((x / self.scale) ** self.k)
def on_dask(held=[]):
    from distributed import Client
    if not held:
        held.append(Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None))
    grid = [{"q": q, "beta": 1.2} for q in np.linspace(0.5, 0.9, 300)]
    dw.study("type1", grid, 20, replicates=200, executor=held[0].get_executor())
def crude(x):
    return {"scale": x.mean()}
def study(replicates, family="type1", params=truth, **settings):
    dw.study(family, params, 50, replicates=replicates, **settings)
lives, four = ("weibull", {"scale": 3, "beta": 1.2}), ["proportion", "moments", "modified_moments", "mle"]
"""
WORK = {
    "fit_many, 100,000 samples of 50, type1": "dw.fit_many(counts, 'type1').se",
    "  type3": "dw.fit_many(thirds, 'type3').se",
    "  weibull": "dw.fit_many(times, 'weibull').se",
    "one fit, type1, n = 50": "[dw.fit(x, 'type1').se for x in counts[:300]]",
    "a type I bootstrap, 2,000 replicates": "[dw.fit(x, 'type1').bootstrap() for x in counts[:30]]",
    "intervals on the mean, type1": "dw.fit(counts[0], 'type1').intervals(of='mean')",
    "a posterior interval": "[dw.fit(x, 'weibull').intervals('posterior') for x in times[:20]]",
    "weibull3p, mle": "dw.fit_many(1 + times[:2048] ** 0.5, 'weibull3p')",
    "  spacings": "dw.fit_many(1 + times[:1024] ** 0.5, 'weibull3p', method='spacings')",
    "fit_many, 300 samples, weibull": "[dw.fit_many(times[:300], 'weibull') for _ in range(50)]",
    "one fit, cure(weibull)": "[dw.fit(dw.Data(x, censored=x == 9), 'cure(weibull)') for x in cured[:100]]",
    "  fit_many": "dw.fit_many(cured, 'cure(weibull)', censored=cured == 9)",
    "one fit, a user's family": "[dw.fit(x, Fisk) for x in times[:100]]",
    "  fit_many, likewise": "dw.fit_many(times[:5000], Fisk)",
    "Wald limits on B10": "[dw.fit(x, 'weibull').intervals('wald', of='B10') for x in times[:100]]",
    "500 groups, with profile limits": "dw.fit_groups(times[:500].ravel(), lots, 'weibull').intervals()",
    "regression, 100,000 rows": "dw.regress('t ~ a + log(b)', frame, 'weibull')",
    "300 small cells on Dask": "on_dask()",
}
STUDIES = {
    "a type I study cell, 200,000 replicates": "study(200_000)",
    "  one cell of 5,000, 20 times": "[study(5000) for _ in range(20)]",
    "  100 cells of 200": "study(200, params=[{'q': q, 'beta': 1.2} for q in np.linspace(0.5, 0.7, 100)])",
    "  the paper's four methods": "study(50_000, methods=four)",
    "  a long tail": "study(50_000, params={'q': 0.95, 'beta': 0.7})",
    "  bootstrap limits": "study(1024, intervals='bootstrap', bootstrap=500)",
    "  posterior limits": "study(2048, intervals='posterior')",
    "  hpd limits, and the posterior mean": "study(1024, intervals='hpd', methods='posterior_mean')",
    "a Weibull study cell": "study(200_000, *lives)",
    "  censored, with profile limits": "study(16_384, *lives, censor_at=3, intervals='profile')",
    "  an own estimator": "study(100_000, *lives, methods=crude, intervals=[])",
    "  bca limits on least squares": "study(256, *lives, intervals='bca(least_squares)', bootstrap=199)",
    "the type I paper's study": "dw.reproduce('type1')",
}


def run(work=WORK | STUDIES):
    with beside_release(SETUP) as before_and_now:
        for name, code in work.items():
            before, now = before_and_now(code, turns=2 if "Dask" in name else 5)
            # Two runs of the same code can differ by this much.
            report(name, before / now, at_least=0.87, detail=f"{now:.3f} s against {before:.3f} s")
