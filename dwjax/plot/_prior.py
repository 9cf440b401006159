"""A prior beside its posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from dwjax._arrays import Values
from dwjax._inference.quantity import evaluate_draws
from dwjax._inputs.checks import checked_seed
from dwjax._results.result import Result
from dwjax._runtime.compiling import in_float64
from dwjax.plot._paper import rule_times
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
    if isinstance(result, Result):
        before, after = _from_fit(result, of, priors, checked_seed(seed))
    elif not hasattr(result, "posterior") or not hasattr(result, "prior"):
        raise TypeError("this plot needs a fit, or ArviZ data with draws from the prior and the posterior")
    elif priors is not None or seed:
        raise ValueError("ArviZ data hold their own draws, so give neither priors nor seed")
    elif of not in result.posterior:
        raise ValueError(f"{of!r} is not among the variables, which are {', '.join(result.posterior.data_vars)}")
    else:
        before, after = (np.ravel(group[of]) for group in (result.prior, result.posterior))
    ends = np.quantile(after[np.isfinite(after)], [0.002, 0.998])
    is_log, ax = bool(0 < 8 * ends[0] < ends[1] and (before >= 0).all()), axes(ax)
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
def _from_fit(fit: Result, of: str, priors: Any, seed: int) -> list[Values]:
    (quantity,), problem = fit._quantities([of]), fit._problem
    each = problem.prior_draws(_DRAWS, seed, priors), problem.draws(_DRAWS, seed, priors)
    values = [quantity.link.value(evaluate_draws(problem.model.family, quantity.formula, u)) for u in each]
    return [own[~np.isnan(own)] for own in values]


def _density(draws: Values, edges: Values) -> Values:
    step, inside = edges[1] - edges[0], draws[(edges[0] <= draws) & (draws <= edges[-1])]
    width = inside.std() * len(inside) ** -0.2 if len(inside) > 1 else step
    return gaussian_filter1d(np.histogram(inside, edges)[0] / (len(draws) * step), max(width / step, 1))
