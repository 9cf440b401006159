"""What a model of the units in service can tell: the failures to come, a new unit's life, and when to replace it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from dwjax._arrays import Points
from dwjax._data import Data
from dwjax._families.family import Family
from dwjax._fleets.failure_counts import Outlook
from dwjax._fleets.fleet import Service
from dwjax._inputs.checks import checked_seed, refuse_weights
from dwjax._intervals.cases import Request
from dwjax._posterior.priors import Priors
from dwjax._results.base import Result, fitted_distribution, predictive_distribution
from dwjax._results.forecast import Forecast, forecast_for
from dwjax._results.replacement import Replacement, replacement_for
from dwjax._runtime.compiling import in_float64


class FleetModel(Result):
    """A result that can forecast. It supplies its family, its estimate and its units."""

    _OUTLOOK: ClassVar[type[Outlook]] = Outlook

    @property
    def _family(self) -> Family:
        raise NotImplementedError

    @property
    def _u(self) -> Any:
        """None if there is no estimate."""
        raise NotImplementedError

    def _fleet(self, service: Service) -> tuple[Data, Service]:
        """The units, of which those still running are forecast for; and the service in terms of their rows."""
        raise NotImplementedError

    def _require_distribution(self) -> None:
        """Some methods give an estimate that is outside the family."""

    def forecast(
        self,
        horizon: float,
        *,
        usage: Any = None,
        replace: bool = False,
        until: float | None = None,
        shipments: Mapping[float, int] | None = None,
        periods: int | None = None,
        level: float = 0.95,
        side: str = "both",
        seed: int = 0,
        priors: Priors = None,
    ) -> Forecast:
        """The failures to come among the running units, with a prediction interval from the posterior.

        Args:
            horizon: How far to look ahead. With `usage` it is in units of your own, such as months.
            usage: The age that a unit gains in one unit of `horizon`: one number, one for each row of the data, or
                one for each running row. The default is 1. For repairable systems it is one number, or a dict of
                each system's.
            replace: Whether a unit that fails is replaced at once by a new one, which may fail in its turn.
            until: The age after which a failure no longer counts, as at the end of a warranty. A replacement is
                covered for as long as the first unit would have been.
            shipments: Maps a future time to a number of new units. They are used as the running ones are.
            periods: How many equal periods to count the failures in. The default is one for each unit of a whole
                `horizon` up to 12, or up to 60 with `usage` or for counts. Otherwise it is 1.
            level, side, seed, priors: As for `intervals`.

        Returns:
            A `Forecast`. For repairable systems it counts repairs, and the rows of its `by_row` are the systems.

        Example:
            >>> data = dw.Data([210, 480, 655, 820, 1130, 1200, 1200, 400, 700], censored=[0] * 5 + [1] * 4)
            >>> ahead = dw.fit(data, "weibull").forecast(1, usage=[100, 900, 500, 2000], replace=True)
            >>> round(ahead.expected, 2)
            3.83
        """
        service = Service(usage, replace, until, shipments, periods)
        return self._forecast(horizon, service, Request(level, side, seed, priors=priors))

    @in_float64
    def _forecast(self, horizon: float, service: Service, request: Request, replace_at: float = math.inf) -> Forecast:
        """With `replace_at`, it counts the working units that are replaced at that age too."""
        self._require_distribution()
        request = request.checked()
        data, service = self._fleet(service)
        refuse_weights("a prediction interval", data)

        def draws(size: int) -> Points:
            return self._posterior(request.priors, request.seed, size).u

        return forecast_for(self._family, self._u, draws, data, horizon, request, service, self._OUTLOOK, replace_at)


class LifeModel(FleetModel):
    """A model of the life of one unit."""

    data: Data

    def _fleet(self, service: Service) -> tuple[Data, Service]:
        return self.data, service

    @property
    def dist(self) -> Any:
        """The distribution at the estimate; see also `predictive`. It computes in the caller's JAX precision."""
        self._require_distribution()
        return fitted_distribution(self._family, self._u)

    def predictive(self, *, priors: Priors = None, seed: int = 0) -> Any:
        """The distribution of a new unit, averaged over the posterior. Unlike `dist`, it allows for what is not known.

        Args:
            priors, seed: As for `intervals`.

        Returns:
            A numpyro distribution, with `survival`, `icdf`, `sample` and the other methods of `dist`.

        Example:
            >>> fit = dw.fit([210, 480, 655, 820, 1130], "weibull")
            >>> round(float(fit.dist.cdf(100)), 2), round(float(fit.predictive().cdf(100)), 2)
            (0.01, 0.05)
        """
        u, weights, _ = self._small_posterior(priors, checked_seed(seed))
        return predictive_distribution(self._family, u.T, weights)

    def replacement(self, planned: float, failure: float, *, priors: Priors = None, seed: int = 0) -> Replacement:
        """The age at which to replace a working unit, so that the long-run cost is least.

        Args:
            planned: The cost of replacing a unit before it fails.
            failure: The whole cost of a failure, with its replacement. It is the same for every mode.
            priors, seed: As for `intervals`. They act on the result's limits and `probability`.

        Returns:
            A `Replacement`. Its `age` is inf if it is best to run to failure.

        Example:
            >>> round(dw.fit([210, 480, 655, 820, 1130], "weibull").replacement(1, 5).age)
            369
        """
        self._require_distribution()
        return replacement_for(self, planned, failure, seed, priors)
