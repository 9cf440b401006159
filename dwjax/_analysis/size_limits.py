"""The sizes of data above which an analysis skips a slow step, so that its time and memory have a bound."""

from __future__ import annotations

from dwjax._data import Data
from dwjax._families.family import Family
from dwjax._likelihood.packing import rows_of
from dwjax._simulation.inferred_schemes import common_limit, is_life_table

_MOST_SIMULATED = 20_000  # Units, of a family as cheap as the Weibull.
_MOST_ROWS_FOR_POSTERIOR, _MOST_ROWS_TO_COMPARE = 5000, 200_000
_MOST_ROWS_FOR_SEARCH = 20_000  # For a family that is fitted from many starting points.
_LONGEST_SUM = 2048


def _cost(family: Family) -> int:
    """Of one fit, against a Weibull's."""
    return 20 if family.search.tries > 1 or family.summed else family.origin.cost


def has_classes(family: Family, data: Data) -> bool:
    """Whether replicates and the fit test need only a short table, however many units there are."""
    could_be_table = len(data.x) <= _MOST_ROWS_FOR_POSTERIOR and bool(data.censored.all())
    if not (family.discrete or could_be_table) or len(set(data.x[: 1 << 20].tolist())) > 256:
        return False
    rows = rows_of(data)
    return (family.discrete and common_limit(rows) is not None) or (could_be_table and is_life_table(rows))


def can_simulate(family: Family, data: Data, samples: int = 1) -> bool:
    if is_dear(family, data):
        return False
    return data.n * _cost(family) <= _MOST_SIMULATED or (samples <= 50 and has_classes(family, data))


def can_integrate(family: Family, data: Data) -> bool:
    most = _MOST_ROWS_FOR_POSTERIOR * (1 if len(family.links) <= 2 else 0.4)
    return not is_dear(family, data) and len(data.x) <= most


def is_dear(family: Family, data: Data) -> bool:
    """A running sum is cheap only as a short table."""
    if family.summed:
        last = data.upper[data.upper < float("inf")].max(initial=data.x.max(initial=0))
        return last >= _LONGEST_SUM if data.limit is None else len(data.x) > 200 or last > 256
    return family.origin.cost > 1 and len(data.x) > _MOST_ROWS_TO_COMPARE


def can_try(family: Family, data: Data) -> bool:
    """Whether it is cheap enough to fit once, as an alternative to the chosen family."""
    most = _MOST_ROWS_FOR_SEARCH if family.search.tries > 2 else _MOST_ROWS_TO_COMPARE
    return not is_dear(family, data) and (len(data.x) <= most or has_classes(family, data))


def can_forecast_by(alternative: Family, data: Data) -> bool:
    """With more than two parameters, its posterior is slow."""
    return len(alternative.links) <= 2 or len(data.x) <= _MOST_ROWS_FOR_POSTERIOR


def is_too_long_to_compare(data: Data) -> bool:
    return len(data.x) > _MOST_ROWS_TO_COMPARE
