"""Failures to expect among the units that are still running, and those still to be shipped."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from dwjax._arrays import Array, Codes, Points, Vector
from dwjax._data import Data
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._fleets.failure_counts import Outlook, count_quantiles
from dwjax._fleets.fleet import Fleet, Service, fleet_of
from dwjax._formatting import number
from dwjax._inputs.checks import positive, whole
from dwjax._intervals.cases import Request
from dwjax._intervals.sides import opened
from dwjax._public import public
from dwjax._results.stored import Stored

_DRAWS, _STEPS, _MOST_PERIODS, _MOST_CELLS = 1024, 20, 400, 20_000_000
# The longest horizons that are split unasked. One of 50 hours, unlike 50 months of use, is not wanted hour by hour.
_LONGEST_IN_PERIODS, _LONGEST_IN_AGE = 60, 12
_AS_THEY_ARE = Service()


@public
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Stored):
    """The failures to come in a fleet, from `Fit.forecast`.

    Attributes:
        expected: The failures within `horizon`, at the estimate. NaN if there is no estimate.
        lower, upper: The prediction interval, which allows for chance and for the parameters' uncertainty. With
            side="lower", `upper` is the number of units, or infinite if they are replaced.
        running, shipped: The units in service now, and those still to come.
        has_usage: Whether `usage` was given, so that `horizon` is in units of your own and not of age.
        oldest: The greatest age that a unit can reach within `horizon`.
        curve: `expected`, `lower` and `upper` for shorter horizons.
        periods: The same for the failures within each period, which runs from `start` to `end`.
        by_row: For each running `row` of the data and each future shipment, the failures expected in periods 1, 2
            and so on. None if that would be over 20 million numbers.

    Example:
        >>> data = dw.Data([210, 480, 655, 820, 1130, 1200, 400], censored=[0] * 5 + [1] * 2)
        >>> dw.fit(data, "weibull").forecast(3, usage=100).periods["end"].tolist()
        [1.0, 2.0, 3.0]
    """

    horizon: float
    running: int
    level: float
    expected: float
    lower: int
    upper: int
    curve: pd.DataFrame
    # Forecasts from earlier releases are unpickled with these defaults.
    side: str = "both"
    replace: bool = False
    until: float | None = None
    has_usage: bool = False  # Whether the horizon is in units of its own, and not of age.
    oldest: float = np.nan  # The greatest age that a unit can reach in it.
    shipped: int = 0
    repairs: bool = False  # Whether it counts the repairs of systems.
    periods: pd.DataFrame | None = None
    by_row: pd.DataFrame | None = None
    _moments: pd.DataFrame | None = None  # The total's mean and variance at each posterior draw.

    def spares(self, chance: float = 0.95) -> int:
        """The smallest stock that covers every failure within the horizon, with at least this chance.

        Args:
            chance: Between 0 and 1. It allows for the parameters' uncertainty.

        Returns:
            A number of spares. Forecast with `replace=True` if the spares can fail too.

        Example:
            >>> data = dw.Data([210, 480, 655, 820, 1130, 1200, 400], censored=[0] * 5 + [1] * 2)
            >>> dw.fit(data, "weibull").forecast(500).spares(0.9)
            2
        """
        if isinstance(chance, bool) or not isinstance(chance, Real) or not 0 < chance < 1:
            raise InputError(f"the chance that the spares suffice must lie between 0 and 1, not {chance!r}")
        if self._moments is None:
            raise InputError("this forecast was stored by an earlier release; make it again to get its spares")
        mean, variance = self._moments.to_numpy().T[:, :, None]
        most = np.inf if self.replace or self.repairs else self.running + self.shipped
        return int(count_quantiles(mean, variance, np.array([chance]), most)[0, 0])

    def __repr__(self) -> str:
        units = f"{self.running:,} running units" + (f" and {self.shipped:,} to be shipped" if self.shipped else "")
        units += ", each replaced when it fails" if self.replace else ""
        within = f"within {number(self.horizon)}" + (f", up to the age of {number(self.until)}" if self.until else "")
        limits = {
            "both": f"prediction interval {self.lower:,} to {self.upper:,}",
            "upper": f"prediction bound: at most {self.upper:,}",
            "lower": f"prediction bound: at least {self.lower:,}",
        }
        limit = f"{100 * self.level:g}% {limits[self.side]}"
        if self.repairs:
            return f"{number(self.expected)} repairs are expected {within} ({limit})."
        if np.isnan(self.expected):
            return f"Of {units}, there is no estimate of how many will fail {within} ({limit})."
        if self.replace:
            return f"Among {units}, {number(self.expected)} failures are expected {within} ({limit})."
        return f"Of {units}, {number(self.expected)} are expected to fail {within} ({limit})."


def checked_horizon(horizon: float) -> float:
    return positive("the horizon", horizon, "time")


def forecast_for(
    family: Family,
    u: Vector | None,
    draws: Callable[[int], Points],
    data: Data,
    horizon: float,
    request: Request,
    service: Service = _AS_THEY_ARE,
    counting: type[Outlook] = Outlook,
    replace_at: float = np.inf,
) -> Forecast:
    """`u` is the estimate, if there is one. `draws` gives that many values of u from the posterior."""
    horizon = checked_horizon(horizon)
    level, side, *_ = request.checked()
    in_steps = family.discrete and service.usage is None
    if in_steps and horizon % 1:
        raise InputError(f"{family.name} counts whole steps, so the horizon must be a whole number, not {horizon!r}")
    fleet, rows = fleet_of(data, service, horizon, family.discrete)
    fleet = dataclasses.replace(fleet, replace_at=replace_at)
    horizons = np.linspace(0, horizon, _STEPS + 1)[1:]
    horizons = np.unique(np.ceil(horizons)) if in_steps else horizons
    edges = np.linspace(0, horizon, _periods(service, horizon, in_steps) + 1)
    outlook = counting(family, fleet, horizons, edges[1:], bool(service.replace))
    points = draws(_DRAWS)
    centre = np.median(points, axis=0) if u is None else u
    expected, each = outlook.expected(centre, u is not None and len(fleet) * len(outlook.ends) <= _MOST_CELLS)
    moments = outlook.moments(centre, expected, points)
    units = round(float(fleet.counts.sum()))
    most = np.inf if service.replace or outlook.repairs else units
    limits = opened(count_quantiles(*moments, request.tails, most).T, side, np.array([0, most]))
    lower, upper = (ends.astype(int) if np.isfinite(ends).all() else ends for ends in limits.T)
    table = pd.DataFrame({"expected": expected * np.nan if u is None else expected, "lower": lower, "upper": upper})
    last, running = len(horizons) - 1, int(data.counts[rows].sum())
    times = pd.DataFrame({"period": np.arange(1, len(edges)), "start": edges[:-1], "end": edges[1:]})
    return Forecast(
        horizon,
        running,
        level,
        float(table["expected"][last]),
        int(lower[last]),
        upper[last].item(),
        curve=pd.concat([pd.DataFrame({"horizon": horizons}), table[: last + 1]], axis=1),
        side=side,
        replace=outlook.replace,
        until=None if service.until is None else fleet.until,
        has_usage=service.usage is not None,
        oldest=float((fleet.ages + fleet.gains(edges[-1:])).max()),
        shipped=units - running,
        repairs=outlook.repairs,
        periods=pd.concat([times, table[last + 1 :].reset_index(drop=True)], axis=1),
        by_row=None if each is None else _by_row(fleet, rows, each),
        _moments=pd.DataFrame({name: values[:, last] for name, values in moments._asdict().items()}),
    )


def _periods(service: Service, horizon: float, in_steps: bool) -> int:
    if service.periods is None:
        longest = _LONGEST_IN_PERIODS if in_steps or service.usage is not None else _LONGEST_IN_AGE
        return int(horizon) if horizon % 1 == 0 and horizon <= longest else 1
    count = whole("periods", service.periods, 1, _MOST_PERIODS)
    if in_steps and horizon % count:
        raise InputError(f"counts go in whole steps, so periods must divide the horizon of {horizon:g}; not {count}")
    return count


def _by_row(fleet: Fleet, rows: Codes, each: Array) -> pd.DataFrame:
    """A shipment has a row of the fleet for each kind of use, and those are added up."""
    count, names = len(rows), range(1, each.shape[1] + 1)
    times, which = np.unique(fleet.arrivals[count:], return_inverse=True)
    shipped = np.zeros((len(times), each.shape[1]))
    np.add.at(shipped, which, each[count:])
    about = {
        "row": np.r_[rows, np.full(len(times), -1)],
        "arrives": np.r_[np.zeros(count), times],
        "age": np.r_[fleet.ages[:count], 0 * times],
        "units": np.r_[fleet.counts[:count], np.bincount(which, fleet.counts[count:])].round().astype(int),
    }
    return pd.concat([pd.DataFrame(about), pd.DataFrame(np.vstack([each[:count], shipped]), columns=names)], axis=1)
