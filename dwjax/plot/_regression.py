"""A regression's residuals; and for an accelerated test, life against stress and a line for each condition."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator
from scipy.special import ndtri

from dwjax._arrays import Values
from dwjax._columns import aligned
from dwjax._data import Data
from dwjax._errors import InputError, Refusal
from dwjax._families.regression import is_of_life
from dwjax._notes import Note
from dwjax._regressions.accelerated_life import MOST_CONDITIONS, at_last_stress, one_row, stresses_of, tested_conditions
from dwjax._regressions.posterior import PosteriorRegression
from dwjax._regressions.regression import Regression
from dwjax._regressions.stresses import ZERO_CELSIUS, Stress
from dwjax._runtime.compiling import in_float64
from dwjax.plot._nonparametric import kaplan_meier
from dwjax.plot._probability import lay_paper, rule_paper, rule_times
from dwjax.plot._style import BLUE, DARK, RED, axes, finish, plain, series, thinned, whole_ticks
from dwjax.plot._values import values

_MOST_POINTS = 4000


def residuals(model: Regression, against: Any = None, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Randomised quantile residuals against normal quantiles, or `against` a column with a value for each row.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> dw.plot.residuals(dw.regress("hours ~ log(volts)", frame, "weibull")).get_xlabel()
        'normal quantile'
    """
    scores, counts = model.residuals(seed), model.data.counts.astype(int)
    if against is not None and np.shape(against) != counts.shape:
        raise InputError(
            f"`against` must be a column of {len(counts):,} values, one for each row, such as frame['age']"
        )
    (against,) = aligned(model.data, against)
    dots: dict[str, Any] = {"color": BLUE, "markersize": 3.5, "alpha": 0.6, "markeredgewidth": 0}
    ax = axes(ax)
    if against is None:
        shown = thinned(len(scores))
        ax.plot(ndtri((shown + 0.5) / len(scores)), np.sort(scores)[shown], "o", **dots)
        ax.axline((0, 0), slope=1, color=DARK, linewidth=0.8)
        return finish(ax, "normal quantile", "quantile residual")

    # A stream of its own, or the jitter would follow the residuals' random part.
    column = pd.Series(np.asarray(against))
    random = np.random.default_rng([seed, 1])
    if column.dtype.kind in "iufM":
        x = np.repeat(column.to_numpy(), counts)
        if column.dtype.kind != "M" and (x == np.floor(x)).all():
            whole_ticks(ax.xaxis)
    else:
        codes, levels = pd.factorize(column, sort=True)
        x = np.repeat(codes, counts) + random.uniform(-0.2, 0.2, len(scores))
        ax.set_xticks(range(len(levels)), [plain(level) for level in levels])
    # A random subset keeps the look of the cloud, which keeping the extremes would not.
    shown = np.sort(random.choice(len(scores), min(len(scores), _MOST_POINTS), replace=False))
    ax.plot(x[shown], scores[shown], "o", **dots)
    ax.axhline(0, color=DARK, linewidth=0.8)
    subset = f" ({len(shown):,} of {len(scores):,})" if len(shown) < len(scores) else ""
    return finish(ax, getattr(against, "name", None) or "covariate", f"quantile residual{subset}")


_BAND_POINTS, _MOST_TICKS = 12, 8


def life_stress(
    model: Any,
    stress: str | None = None,
    *,
    use: Any = None,
    kind: str | None = "auto",
    level: float = 0.95,
    side: str = "both",
    seed: int = 0,
    priors: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Lives against one stress, on axes that make the fitted relation straight, with B10, the median and B90.

    Args:
        model: A result of `dw.regress`.
        stress: The column along the x axis; by default the formula's first. Each life is moved to one value of the
            other columns, by the fitted factor: that of `use`, or else the mildest that was tested.
        use: The condition of use, such as {"celsius": 40}. The plot reaches it and marks B10 there.
        kind, level, side, seed, priors: Of the band around B10, as for `intervals`. "auto" is the recommended
            kind, and None draws no band.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> dw.plot.life_stress(dw.regress("hours ~ log(volts)", frame, "weibull"), use={"volts": 5}).get_xlabel()
        'volts'
    """
    data = _lives(model)
    stresses = {each.column: each for each in stresses_of(model._terms)}
    if not stresses:
        raise Refusal(Note("nothing_to_draw", "the main formula has no column of numbers to plot against"))
    if stress is not None and stress not in stresses:
        raise InputError(f"stress must be one of {', '.join(stresses)}, not {stress!r}")
    along = stresses[stress or next(iter(stresses))]
    seen = pd.DataFrame(model._terms.seen)
    name, main = along.column, _log_scales(model, seen)
    reference = seen.iloc[[main.argmax()]] if use is None else one_row(use, "use")

    def at(levels: Values) -> pd.DataFrame:
        return reference.iloc[np.zeros(len(levels), int)].reset_index(drop=True).assign(**{name: levels})

    tested, ax = seen[name].to_numpy(float), axes(ax)
    factors = np.exp(_log_scales(model, at(tested)) - main - np.asarray(model._problem.rows.covariates)[:, -1])
    _draw_lives(ax, data, tested, factors)
    levels = np.unique(np.r_[tested, reference[name].to_numpy(float)])
    forward, back = _straightening(along)
    x = np.clip(back(np.linspace(forward(levels[0]), forward(levels[-1]), _BAND_POINTS)), levels[0], levels[-1])
    lines = values(_predicted(model, at(x)), "icdf", [0.1, 0.5, 0.9])
    for line, label, style in zip(lines[::-1], ("B90", "median", "B10"), (":", "--", "-"), strict=True):
        ax.plot(x, line, style, color=BLUE, label=label)
    if kind is not None:
        settings = {"level": level, "side": side, "seed": seed} | ({} if priors is None else {"priors": priors})
        kind = model.recommended if kind == "auto" else kind
        band = model.predict_intervals(at(x), kind, of="B10", **settings, **_no_exposure(model, len(x)))
        low, high = (band[end] if side in ("both", end) else lines[0] for end in ("lower", "upper"))
        label = f"{100 * level:g}% {'band' if side == 'both' else f'{side} bound'} on B10"
        ax.fill_between(x, low, high, color=BLUE, alpha=0.18, lw=0, label=label)
    if use is not None:
        ax.plot(
            reference[name], values(_predicted(model, reference), "icdf", 0.1)[0], "D", color=RED, label="B10 in use"
        )
    ax.set_xscale("function", functions=(forward, back))
    ax.set_yscale("log")
    _rule_stress(ax, levels, forward)
    rule_times(ax.yaxis)
    others = _label(reference.drop(columns=name, errors="ignore").iloc[0])
    return finish(ax, name, f"life at {others}" if others else "life", ncols=2)


def by_stress(model: Any, *, use: Any = None, ax: Axes | None = None) -> Axes:
    """A Weibull probability plot of a regression, with points and the fitted line for each condition that was tested.

    Args:
        model: A result of `dw.regress`. Under steps of stress, all the units are shown at the harshest step, at the
            ages that would have worn them as much.
        use: A condition that gets a line of its own, such as {"celsius": 40}.

    Example:
        >>> frame = {"hours": [410, 690, 880, 95, 170, 240], "volts": [10, 10, 10, 20, 20, 20]}
        >>> ax = dw.plot.by_stress(dw.regress("hours ~ log(volts)", frame, "weibull"), use={"volts": 5})
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['20', '10', '5 (use)']
    """
    data = _lives(model)
    codes, conditions = tested_conditions(model._terms)
    if len(conditions) > MOST_CONDITIONS:
        fact = f"the data hold {len(conditions):,} conditions, and one plot can tell at most {MOST_CONDITIONS} apart"
        raise Refusal(Note("nothing_to_draw", fact))
    main, ax = _log_scales(model, conditions), lay_paper(axes(ax))
    log_factors = -np.asarray(model._problem.rows.covariates)[:, -1]
    if model._design.has_steps(model._problem.rows.covariates):
        log_factors = log_factors + main.min() - main[codes]
        codes = np.full(len(codes), main.argmin())
    points = {code: _points(data, codes == code, np.exp(log_factors), model.start) for code in np.unique(codes)}
    least = min(shares.min(initial=0.05) for _, shares in points.values())
    heights, order = np.geomspace(least / 3, 0.99, 40), np.argsort(main)
    lines = values(_predicted(model, conditions), "icdf", heights)
    for rank, code in enumerate(order):
        colour = colormaps["viridis"](0.8 * rank / max(len(order) - 1, 1))
        times, shares = points.get(code, np.zeros((2, 0)))
        dots: dict[str, Any] = {"marker": series(rank)["marker"] if len(times) else "", "ms": 4, "color": colour}
        ax.plot(times[thinned(len(times), 200)], shares[thinned(len(times), 200)], linestyle="none", **dots)
        ax.plot(lines[:, code], heights, color=colour, linewidth=1.3)
        ax.plot([], [], label=plain(_label(conditions.iloc[code], False)), **dots)
    if use is not None:
        row = one_row(use, "use")
        label = f"{_label(row.reindex(columns=conditions.columns).iloc[0], False)} (use)"
        ax.plot(
            values(_predicted(model, row), "icdf", heights)[:, 0], heights, "--", color=RED, lw=2, label=plain(label)
        )
    rule_paper(ax, 2 * heights[0], 0.95)
    legend = {"title": plain(", ".join(conditions)), "title_fontsize": "small", "ncols": 1 + (len(order) > 12)}
    return finish(ax, "x", "P(X ≤ x)", loc="upper left", bbox_to_anchor=(1, 1), **legend)


def _draw_lives(ax: Axes, data: Data, stresses: Values, factors: Values) -> None:
    ages = _ages(data) * factors
    for running, marker, fill, label in ((False, "o", DARK, "failed"), (True, "^", "none", "still running")):
        rows = np.flatnonzero(((data.upper == np.inf) == running) & (data.counts > 0) & (ages > 0))
        if len(rows := rows[thinned(len(rows))]):
            ax.plot(stresses[rows], ages[rows], marker, color=DARK, ms=3.5 + 2 * running, mfc=fill, label=label)


def _points(data: Data, rows: Any, factors: Values, start: int | None) -> tuple[Values, Values]:
    """Times, each multiplied by its factor, and the shares of those rows that had failed by them."""
    times = {name: getattr(data, name) for name in ("lower", "upper", "entry", "limit")}
    times = {name: np.where(t > 0, t * factors, t)[rows] for name, t in times.items() if t is not None}
    weights = None if data.weights is None else data.weights[rows]
    estimate = kaplan_meier(Data.between(**times, counts=data.counts[rows], weights=weights), 0.0)
    steps = np.r_[1, estimate.survival]
    at_end = estimate.grouped or start is not None
    shares = 1 - (steps[1:] if at_end else (steps[1:] + steps[:-1]) / 2)
    return estimate.times[(shares < 1) & (estimate.times > 0)], shares[(shares < 1) & (estimate.times > 0)]


def _lives(model: Any) -> Data:
    if not isinstance(model, Regression | PosteriorRegression):
        raise TypeError(f"this plot needs a result of dw.regress, not a {type(model).__name__}")
    if not is_of_life(model._design):
        raise Refusal(Note("nothing_to_draw", "this plot is for lives with a scale, not for counts from 0"))
    return at_last_stress(model.data, model._problem.model.family, model._u, model._problem.rows.covariates)


def _ages(data: Data) -> Values:
    return np.where(data.upper < np.inf, (np.maximum(data.lower, 0) + data.upper) / 2, data.lower)


def _no_exposure(model: Any, rows: int) -> dict[str, Any]:
    return {} if model._terms.exposure is None else {"exposure": np.ones(rows)}


@in_float64
def _predicted(model: Any, frame: pd.DataFrame) -> Any:
    return model.predict(frame, **_no_exposure(model, len(frame)))


def _log_scales(model: Any, frame: pd.DataFrame) -> Values:
    return model._design.predictors(model._u, model._terms.covariates(frame, **_no_exposure(model, len(frame))))[0]


def _label(condition: pd.Series, with_names: bool = True) -> str:
    texts = {name: f"{value:g}" if isinstance(value, float) else str(value) for name, value in condition.items()}
    return ", ".join(f"{name} = {text}" if with_names else text for name, text in texts.items())


def _straightening(stress: Stress) -> tuple[Any, Any]:
    """The map from the column to the x axis, and back."""
    if stress.relation == "log":
        return lambda x: np.log(np.maximum(x, 1e-300)), np.exp
    if stress.relation == "arrhenius":
        zero = ZERO_CELSIUS + (stress.added or 0)
        return lambda x: -1 / np.maximum(x + zero, 1e-3), lambda y: -1 / np.minimum(y, -1e-9) - zero
    return lambda x: x + 0.0, lambda y: y + 0.0


def _rule_stress(ax: Axes, levels: Values, forward: Any) -> None:
    if len(levels) <= _MOST_TICKS and np.diff(forward(levels)).min(initial=np.inf) > 0.06 * np.ptp(forward(levels)):
        ax.set_xticks(levels)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
