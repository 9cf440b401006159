"""Records what a release offers and stores. Run it on that release: python -m tests.release.record FOLDER"""

import argparse
import contextlib
import inspect
import io
import json
import pickle
import sys
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro.distributions import Distribution, InverseGamma, LogNormal, constraints

import dwjax as dw
from dwjax._cli import main as command

COUNTS = [1, 1, 2, 2, 2, 3, 3, 4, 5, 5, 6, 8, 9, 13]
TIMES = [21.0, 24.5, 27.1, 30.2, 33.3, 35.0, 38.9, 41.2, 45.5, 49.0, 56.1, 70.3]
FRAME = pd.DataFrame({"t": TIMES, "age": [5, 3, 6, 4, 2, 5, 3, 1, 4, 2, 1, 2], "site": list("ns" * 6), "e": 2.0})
SAMPLING = {"method": "posterior", "draws": 20, "chains": 2, "warmup": 100}


class LogLogistic(dw.ContinuousLifetime):
    arg_constraints = dict.fromkeys(["a", "b"], constraints.positive)

    def cumulative_hazard(self, x):
        return jnp.log1p((x / self.a) ** self.b)


def geometric(x):
    return {"q": 1 - 1 / jnp.mean(x)}


def spread(d):
    return d.icdf(0.9) - d.icdf(0.1)


def stored_objects(folder):
    return plain_results() | composed_results() | fuller_models() | decisions() | analyses(folder)


def plain_results():
    censored = dw.Data(TIMES, censored=np.arange(12) > 9, entry=np.arange(12), counts=[2] + [1] * 11)
    used = dw.fit(COUNTS, "type1")
    used.intervals("wald")  # This leaves cached parts in the object.
    methods = ["mle_corrected", "moments", "weibull_moments", "spacings"]
    return {
        "Data": censored,
        "Data.between": dw.Data.between([0, 2, 5], [2, 5, np.inf], counts=[3, 4, 5]),
        "DiscreteWeibull": dw.DiscreteWeibull(0.7, 1.2, start=0),
        "DiscreteWeibull by scale": dw.DiscreteWeibull(scale=np.array([3.0, 1e6]), beta=4.0),
        "DiscreteWeibull2": dw.DiscreteWeibull2(0.2, 0.9),
        "DiscreteWeibull3": dw.DiscreteWeibull3(0.4, 0.25),
        "Weibull": dw.Weibull(10.0, 2.0, 1.0),
        "own distribution": LogLogistic(3.0, 2.5),
        "Fit": used,
        "Fit censored": dw.fit(censored, "weibull", fixed={"beta": 3}),
        "Fit least_squares": dw.fit(TIMES, "weibull", method="least_squares", ranks="median"),
        "Fit weibull3p": dw.fit(TIMES, "weibull3p", method="weibull_moments_adjusted"),
        "Fit own": dw.fit(TIMES, LogLogistic),
        **{f"Fit {method}": dw.fit(TIMES, "weibull", method=method) for method in methods},
        **{f"Fit {method}": dw.fit(COUNTS, "type1", method=method) for method in ("proportion", "modified_moments")},
        **{f"Fit {name}": dw.fit(COUNTS, name) for name in ("type2", "type3", "geometric", "poisson")},
        "Fit negative_binomial": dw.fit(COUNTS, "negative_binomial", start=1),
        **{f"{name} dist": dw.fit(COUNTS, name).dist for name in ("geometric", "poisson", "negative_binomial")},
        "Fits": dw.fit_many([COUNTS, [4, 4, 4], COUNTS[2:]], "type1", start=0),
        "Regression": dw.regress("t ~ age + site", FRAME, "weibull", exposure="e"),
        "Regression type1": dw.regress("t ~ age", FRAME.assign(t=np.ceil(TIMES)), "type1", shape="site"),
        "Study": dw.study("type1", {"q": 0.7, "beta": 1.2}, 20, methods=["mle", geometric], replicates=40, seed=3),
        "Study censored": dw.study(
            "weibull", {"scale": 2, "beta": 3}, 12, censor_after=8, of=["B10", {"spread": spread}], replicates=30
        ),
        "Reproduction": dw.reproduce("weibull-moments", replicates=5),
        "GoodnessOfFit": used.gof(replicates=99),
        "LocationCheck": dw.location_check(TIMES, replicates=99),
        "LikelihoodRatioTest": dw.regress("t ~ age", FRAME, "weibull").lr_test(dw.regress("t ~ 1", FRAME, "weibull")),
        "EstimationError": dw.EstimationError("none", dw.Status.NOT_CONVERGED),
    }


def composed_results():
    lots, late = list("ab" * 6), np.arange(12) > 9
    running, modes = dw.Data(TIMES, censored=late), [*"AB" * 5, None, None]
    with jax.enable_x64(True):
        pure = dw.estimate(TIMES, "weibull")
    return {
        "Data weighted": dw.Data(TIMES, limit=80, weights=np.arange(1, 13), rounded_to=0.1),
        "family": dw.cure("weibull"),
        "family own": dw.mixture(LogLogistic, "weibull"),
        "Cure": dw.distributions.Cure(0.2, dw.Weibull(10.0, 2.0)),
        "DiscreteMixture": dw.distributions.DiscreteMixture(0.3, *map(dw.DiscreteWeibull, (0.5, 0.9), (1.0, 2.0))),
        "Fit cure": dw.fit(dw.Data([*TIMES, 200], counts=[1] * 12 + [5], censored=[0] * 12 + [1]), "cure(weibull)"),
        "Fit hurdle": dw.fit([0, 0, 0, *COUNTS], "hurdle(type1)"),
        "Fit gamma": dw.fit(TIMES, "gamma"),
        "Groups": dw.fit_groups(TIMES, lots, "weibull"),
        "Modes": dw.fit_modes(running, modes, "weibull"),
        "Forecast": dw.fit(running, "weibull").forecast(10),
        "Estimate": pure,
        "Regression transformed": dw.regress("t ~ center(age) + C(site) + log(age)", FRAME, "lognormal"),
        "PosteriorRegression": dw.regress("t ~ age + (1|site)", FRAME, "weibull", **SAMPLING),
        "Status": dw.Status.BOUNDARY,
    }


def fuller_models():
    steps = pd.DataFrame({"start": [0, 25, 40], "age": [1, 2, 4]})
    counts, weibull = FRAME.assign(k=[1, 9, 0, 2, 14, 5, 0, 21, 3, 8, 1, 30]), dw.Weibull(10.0, 2.0)
    return {
        "Regression terms": dw.regress("t ~ age", FRAME, "lognormal", terms={"sigma": "site"}),
        "Regression of counts": dw.regress("k ~ age", counts, "negative_binomial", exposure="e"),
        "Regression arrhenius": dw.regress("t ~ arrhenius(age)", FRAME, "weibull", fixed={"beta": 4}),
        "Regression steps": dw.regress("t ~ log(age)", FRAME[["t"]], "weibull", steps=steps),
        "PosteriorRegression slopes": dw.regress("k ~ age + (1 + age|site)", counts, "poisson", **SAMPLING),
        "Fit numpyro class": dw.fit(TIMES, InverseGamma),
        "Fit zero_inflated times": dw.fit([0, 0, *TIMES], "zero_inflated(weibull)"),
        "predictive": dw.fit(TIMES, "weibull").predictive(priors={"B10": LogNormal(3, 0.3)}),
        "Truncated": dw.distributions.Truncated(weibull, 1.0, 20.0),
        "DiscreteTruncated": dw.distributions.Truncated(dw.DiscreteWeibull(0.7, 1.2), 1, 9),
    }


def decisions():
    fit = dw.fit(dw.Data(TIMES, censored=np.arange(12) > 9), "weibull")
    process = dw.fit_repairable(TIMES, list("ab" * 6), ends=80)
    return {
        "DemonstrationPlan": dw.plan_demonstration(0.9, 100, beta=1.5, units=20),
        "LifeTestPlan": dw.plan_life_test(dw.Weibull(1000, 2), units=30, duration=600, kind="wald_log"),
        "Forecast of a fleet": fit.forecast(3, usage=[5, 9], replace=True, until=90, shipments={1: 5}),
        "Forecast of repairs": process.forecast(10),
        "Replacement": fit.replacement(1, 5),
        "Repairable": process,
    }


def analyses(folder):
    file, plainly = write_pumps(folder), {"intervals": "wald", "ignore": ["lot", "cause"]}
    found = {
        "Analysis": dw.analyse(file, "weibull", method="all", forecast=10, ignore=["lot", "cause"]),
        "Analysis example": dw.analyse("repair-times", intervals="wald"),
        "Analysis groups": dw.analyse(file, "weibull", by="lot", intervals="wald", ignore=["cause"]),
        "Analysis modes": dw.analyse(file, "weibull", mode="cause", intervals="wald", ignore=["lot"]),
        "Analysis decisions": dw.analyse(file, "weibull", forecast=10, replace=True, costs=(1, 5), **plainly),
        "Analysis repairs": dw.analyse(file, repairable=True, system="lot", ignore=["cause"]),
    }
    file.unlink()
    return found


def write_pumps(folder):
    rows = [f"{t},{'ab'[i % 2]},{'Suspended' if i > 9 else ('Leak', 'Wear')[i % 3 > 0]}" for i, t in enumerate(TIMES)]
    rows = [row.replace(",", "+,", "Suspended" in row) for row in rows]
    file = Path(folder, "pumps.csv")
    file.write_text("\n".join(["hours,lot,cause", *rows]))
    return file


def numbers(item):
    """What a user would get from a stored object, as a flat list."""
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        if isinstance(item, dw.Data):
            parts = [item.lower, item.upper, item.counts, [] if item.entry is None else item.entry]
            parts += [column for column in (item.limit, item.weights) if column is not None]
        elif isinstance(item, dw.Analysis):
            each = [item, *item.parts.values()]
            parts = [figure[:3] for part in each for figure in part.key_figures.values()]
            parts += [item.intervals[["lower", "upper"]], len(item.summary), *(numbers(p.fit) for p in each if p.fit)]
        elif isinstance(item, dw.Groups | dw.Modes):
            parts = [item.table[["failures", "beta", "beta_se"]], *map(numbers, item.fits.values())]
            parts += [item.tests["pvalue"] if isinstance(item, dw.Groups) else item.dist.cdf(30)]
        elif isinstance(item, dw.Forecast):
            parts = [item.expected, item.lower, item.upper, item.curve]
        elif isinstance(item, dw.DemonstrationPlan | dw.LifeTestPlan):
            parts = [item.units, item.duration, item.level]
        elif isinstance(item, dw.Replacement):
            parts = [item.age, item.cost_rate, item.run_to_failure, item.saving]
        elif isinstance(item, dw.Repairable):
            parts = [*item.params.values(), item.mcf["mcf"], item.trend.pvalue]
        elif isinstance(item, dw.Estimate):
            parts = jax.tree.leaves(item)
        elif isinstance(item, dw.PosteriorRegression):
            parts = [item.summary(), item.predict(FRAME[:3]).mean, item.residuals()]
        elif isinstance(item, dw.Status):
            parts = [item]
        elif type(item) is type(dw.family("weibull")):
            parts = [item.name.encode()[-1], len(item.name)]
        elif isinstance(item, Distribution):
            parts = [item.log_prob(3), item.cdf(4), *(getattr(item, name) for name in item.arg_constraints)]
        elif isinstance(item, dw.Fits):
            parts = [*item.params.values(), *item.se.values(), item.loglik, item.status, item.start]
        elif isinstance(item, dw.Regression):
            parts = [item.summary(), item.aic, item.predict(FRAME[:3]).mean, item.residuals()]
        elif isinstance(item, dw.Fit):
            parts = [*item.params.values(), item.cov, item.aic, item.n, item.status, item.dist.cdf(5)]
        elif isinstance(item, dw.Study):
            parts = [item.point["rmse"], item.coverage["coverage"], item.estimates()["estimate"][:200]]
        else:
            parts = [item.status] if isinstance(item, Exception) else [item.pvalue]
        return np.concatenate([np.ravel(np.asarray(part, float)) for part in parts]).tolist()


def _parameters(function):
    def default(parameter):
        return "required" if parameter.default is parameter.empty else repr(parameter.default)

    return [[p.name, p.kind.name, default(p)] for p in inspect.signature(function).parameters.values()]


def signatures():
    """Each public name, with its parameters if it is called."""
    found = {f"plot.{name}": _parameters(getattr(dw.plot, name)) for name in dw.plot.__all__}
    public = {name: getattr(dw, name) for name in dw.__all__}
    public |= {f"distributions.{name}": getattr(dw.distributions, name) for name in dw.distributions.__all__}
    for name, item in public.items():
        built_by_users = inspect.isclass(item) and issubclass(item, dw.Data | Distribution)
        found[name] = _parameters(item) if inspect.isfunction(item) or built_by_users else None
        for cls in item.__mro__ if inspect.isclass(item) else ():
            members = [*vars(cls), *vars(cls).get("__annotations__", ())] if cls.__module__[:5] == "dwjax" else []
            for member in (member for member in members if not member.startswith(("_", "pytree_"))):
                value = getattr(item, member, None)
                found[f"{name}.{member}"] = _parameters(value) if inspect.isfunction(value) else None
    return found


def flags(parser=None, prefix=""):
    """By command, and by the commands within one."""
    found = {}
    for action in (parser or command.parser())._actions:
        for name, own in action.choices.items() if isinstance(action, argparse._SubParsersAction) else ():
            found[prefix + name] = sorted(flag for each in own._actions for flag in each.option_strings)
            found |= flags(own, f"{prefix}{name} ")
    return found


def json_keys(folder):
    def keys(value, path):
        if isinstance(value, dict):
            return {found for key, item in value.items() for found in [f"{path}.{key}", *keys(item, f"{path}.{key}")]}
        return {found for item in value for found in keys(item, path)} if isinstance(value, list) else set()

    file = Path(folder, "lots.csv")
    file.write_text("defects,lot\n" + "".join(f"{x},{lot}\n" for lot in "ab" for x in COUNTS))
    pumps, common = str(write_pumps(folder)), ["--family", "weibull", "--intervals", "wald"]
    alone = ["--ignore", "lot", "--ignore", "cause"]
    shown = ["--reliability", "0.9", "--at", "100", "--beta", "1.5", "--units", "20"]
    tested = ["--units", "30", "--duration", "600", "--intervals", "wald_log"]
    lines = {
        "modes": ["fit", pumps, "--mode", "cause", "--ignore", "lot", "--forecast", "10", *common],
        "regress": ["regress", pumps, "hours ~ lot", "--ignore", "cause", "--at", "lot=a", *common],
        "decisions": ["fit", pumps, *alone, "--forecast", "10", "--replace", "--costs", "1,5", *common],
        "repairs": ["fit", pumps, "--repairable", "--system", "lot", "--ignore", "cause", "--forecast", "10"],
        "demonstration": ["plan", "demonstration", *shown, "--truth", "scale=900,beta=2"],
        "life-test": ["plan", "life-test", *tested, "--truth", "scale=1000,beta=2"],
        "fit": ["fit", "repair-times", "--method", "all", "--intervals", "wald"],
        "groups": ["fit", str(file), "--by", "lot", "--family", "type1", "--intervals", "wald"],
        "study": ["study", "type1", "--params", "q=0.7,beta=1.2", "--n", "20", "--replicates", "40"],
    }
    found = set()
    for name, line in lines.items():
        with contextlib.redirect_stdout(io.StringIO()) as out:
            command.main([*line, "--json"])
        found |= keys(json.loads(out.getvalue()), name)
    file.unlink()
    Path(pumps).unlink()
    return sorted(found)


def posterior_studies():
    """By folder, the arguments of studies whose numbers depend on the prior."""
    settings = {"n": 15, "intervals": ["wald", "posterior"], "replicates": 24}
    return {
        "type1": settings | {"family": "type1", "params": [{"q": 0.7, "beta": 1.2}, {"q": 0.9, "beta": 2}]},
        "weibull": settings
        | {"family": "weibull", "params": [{"scale": 1, "beta": 3}, {"scale": 9, "beta": 9}], "censor_after": 6}
        | {"priors": {"scale": LogNormal(0, 3)}, "methods": ["mle_corrected"]},
    }


def every_kind_study():
    kinds = ["wald", "wald_log", "profile", "bootstrap", "bca", "posterior"]
    settings = {"intervals": kinds, "of": ["beta", "B10"], "replicates": 24, "bootstrap": 39, "censor_after": 6}
    return settings | {"family": "weibull", "params": [{"scale": 1, "beta": 3}, {"scale": 9, "beta": 1}], "n": 15}


def lognormal_lives(key, params, n):
    x = params["scale"] * jnp.exp(jax.random.normal(key, (n,)) / params["beta"])
    return dw.Data(jnp.minimum(x, 2 * params["scale"]), censored=x > 2 * params["scale"])


def varied_studies():
    """By folder, the arguments of studies that take each way of drawing and fitting a sample."""
    counts, times = {"family": "type1", "n": 15, "replicates": 24}, {"family": "weibull", "n": 15, "replicates": 24}
    counts["params"] = [{"q": 0.7, "beta": 1.2}, {"q": 0.95, "beta": 0.7}]  # On the shared grid, and beyond it.
    times["params"] = {"scale": 2, "beta": 3}
    resampling = {"intervals": ["bootstrap", "bca", "hpd"], "bootstrap": 39}
    return {
        "counts": counts | resampling | {"methods": ["proportion", "moments", "mle", "posterior_mean", geometric]},
        "withdrawn": times | {"censor_within": 4, "methods": ["least_squares"], "intervals": ["profile", "wald_log"]},
        "simulated": times | resampling | {"simulate": lognormal_lives, "methods": ["mle", "least_squares"]},
    }


def record(folder):
    folder.mkdir(parents=True)
    objects = stored_objects(Path())  # A relative path, since an analysis keeps its file's name.
    (folder / "objects.pickle").write_bytes(pickle.dumps({name: pickle.dumps(item) for name, item in objects.items()}))
    facts = {"signatures": signatures(), "flags": flags(), "json": json_keys(folder)}
    facts["numbers"] = {name: numbers(item) for name, item in objects.items()}
    sections = (f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in facts.items())
    (folder / "facts.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")
    for name, arguments in varied_studies().items():
        dw.study(**arguments, out=folder / name)


def grid_study():
    """Its samples and their bootstraps are drawn on the shared grid."""
    design = {"family": "type1", "params": {"q": 0.7, "beta": 1.2}, "n": 10, "replicates": 12}
    return design | {"intervals": ["wald", "bootstrap"], "bootstrap": 50}


if __name__ == "__main__":
    from tests.release.record import record  # So that pickles name this module, and not __main__.

    record(Path(sys.argv[1]))
