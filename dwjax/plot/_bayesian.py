"""A prior beside its posterior, and data beside the samples that either would give."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from dwjax._arrays import Values
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._inputs.checks import checked_seed, whole
from dwjax._posterior.prior_draws import prior_draws
from dwjax._posterior.priors import prior_for
from dwjax._quantities.quantity import evaluate_draws
from dwjax._results.fitted_model import FittedModel
from dwjax._runtime.compiling import in_float64
from dwjax.plot._nonparametric import kaplan_meier
from dwjax.plot._probability import rule_times
from dwjax.plot._style import BLUE, DARK, axes, finish

_DRAWS, _BINS = 8192, 400


def prior(result: Any, of: str = "B10", *, priors: Any = None, seed: int = 0, ax: Axes | None = None) -> Axes:
    """The prior and the posterior density of one quantity, to show what the data added.

    Args:
        result: A fit, or the ArviZ data of a posterior.
        of: For a fit, any named quantity. For ArviZ data, a variable.
        priors, seed: For a fit, as for its `intervals`.

    Example:
        >>> dw.plot.prior(dw.fit([210, 480, 655, 820, 1130], "weibull"), "beta").get_xlabel()
        'beta'
    """
    if isinstance(result, FittedModel):
        before, after = _from_fit(result, of, priors, checked_seed(seed))
    elif not hasattr(result, "posterior") or not hasattr(result, "prior"):
        raise TypeError("this plot needs a fit, or ArviZ data with draws from the prior and the posterior")
    elif priors is not None or seed:
        raise InputError("ArviZ data hold their own draws, so give neither priors nor seed")
    elif of not in result.posterior:
        raise InputError(f"{of!r} is not among the variables, which are {', '.join(result.posterior.data_vars)}")
    else:
        before, after = (np.ravel(group[of]) for group in (result.prior, result.posterior))
    ends = np.quantile(after[np.isfinite(after)], [0.002, 0.998])
    is_log = bool(0 < 8 * ends[0] < ends[1] and (before >= 0).all())
    ax = axes(ax)
    with np.errstate(divide="ignore"):
        before, after, ends = (np.log(each) if is_log else np.asarray(each) for each in (before, after, ends))
    # A vague prior is shown near the posterior only.
    own = np.clip(np.quantile(before, [0.002, 0.998], method="nearest"), ends[0] - np.ptp(ends), ends[1] + np.ptp(ends))
    edges = np.linspace(min(ends[0], own[0]), max(ends[1], own[1]), _BINS + 1)
    x = np.exp(edges[:-1] + np.diff(edges) / 2) if is_log else edges[:-1] + np.diff(edges) / 2
    ax.plot(x, _density(before, edges), "--", color=DARK, label="prior")
    ax.plot(x, _density(after, edges), color=BLUE, label="posterior")
    ax.fill_between(x, _density(after, edges), color=BLUE, alpha=0.15, lw=0)
    ax.set(yticks=[], ylim=(0, None), xscale="log" if is_log else "linear")
    if is_log:
        rule_times(ax.xaxis)
    return finish(ax, of, "density")


@in_float64
def _from_fit(fit: FittedModel, of: str, priors: Any, seed: int) -> list[Values]:
    (quantity,), problem = fit._quantities([of]), fit._problem
    try:
        before = prior_draws(prior_for(problem.model, priors), problem.sample, _DRAWS, seed)[0]
    except NotImplementedError:
        raise InputError("this prior cannot be drawn, since it is improper or has no sampler") from None
    after = fit._posterior(priors, seed, _DRAWS).u
    values = [quantity.link.value(evaluate_draws(problem.model.family, quantity.formula, u)) for u in (before, after)]
    return [own[~np.isnan(own)] for own in values]


def _density(draws: Values, edges: Values) -> Values:
    step = edges[1] - edges[0]
    inside = draws[(edges[0] <= draws) & (draws <= edges[-1])]
    width = inside.std() * len(inside) ** -0.2 if len(inside) > 1 else step
    return gaussian_filter1d(np.histogram(inside, edges)[0] / (len(draws) * step), max(width / step, 1))


def predictive(draws: Any, group: str = "posterior", *, samples: int = 50, ax: Axes | None = None) -> Axes:
    """The Kaplan-Meier curve of the data, over those of simulated samples that were censored in the same way.

    Args:
        draws: ArviZ data from `dw.posterior`, or from a result's `posterior()`.
        group: "posterior" or "prior": what the samples are simulated from.
        samples: How many to draw.

    The curves are of the recorded times. A failure within an interval counts at its end, and late entry is not allowed
    for, in the data and in the samples alike.

    Example:
        >>> dw.plot.predictive(dw.posterior([210, 480, 655, 820, 1130], "weibull")).get_ylabel()
        'P(X > x)'
    """
    if group not in ("posterior", "prior"):
        raise InputError(f"group must be 'posterior' or 'prior', not {group!r}")
    if (simulated := getattr(draws, f"{group}_predictive", None)) is None or not hasattr(draws, "constant_data"):
        raise InputError(f"this plot needs ArviZ data from dw.posterior, with its group {group}_predictive")
    observed, ax = np.asarray(draws.observed_data["x"], float), axes(ax)
    times = np.asarray(simulated["x"], float).reshape(-1, len(observed))
    running = (
        np.asarray(simulated["censored"]).reshape(times.shape) if "censored" in simulated.coords else times == np.inf
    )
    end = 1.2 * observed.max()
    for i in np.unique(np.linspace(0, len(times) - 1, whole("samples", samples, most=1000)).astype(int)):
        label = None if i else f"simulated from the {group}"
        ax.step(*_curve(times[i], running[i], end), where="post", color=BLUE, alpha=0.25, lw=0.8, label=label)
    ax.step(
        *_curve(observed, np.asarray(draws.constant_data["x"]) == 0, end), where="post", color=DARK, lw=2, label="data"
    )
    return finish(ax, "x", "P(X > x)")


def _curve(times: Values, running: Values, end: float) -> tuple[Values, Values]:
    seen = np.clip(times, 0, end)
    steps = kaplan_meier(Data(seen, censored=running | (times > end)), -1.0)
    heights = np.r_[1, steps.survival]
    return np.r_[0, steps.times, seen.max()], np.r_[heights, heights[-1]]
