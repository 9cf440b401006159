"""Which limit of each quantity a one-sided analysis gives: the one that is cautious."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from dwjax._families.family import Family
from dwjax._inference.cases import Request
from dwjax._inference.kinds import IntervalRow, named_items

_RISKS = ("F(", "h(")  # A chance of failing, and a hazard.


def sides_of(names: Iterable[str], family: Family, side: str, of: Any) -> dict[str, str]:
    """A risk is bounded from above. A shape has no cautious side, and its interval is the test of a constant hazard,
    so it keeps both limits unless `of` names it."""
    if side == "both":
        return dict.fromkeys(names, side)
    asked = {name.strip() for name, _ in named_items(of)}
    shapes = {family.roles.shape, *family.roles.other_shapes} - asked
    return {name: "both" if name in shapes else "upper" if name.startswith(_RISKS) else side for name in names}


def side_of_failures(side: str) -> str:
    """For a forecast."""
    return "both" if side == "both" else "upper"


def on_own_sides(
    find: Callable[[Request], dict[Any, list[IntervalRow]]], request: Request, sides: dict[str, str]
) -> dict[Any, list[IntervalRow]]:
    """`find` gives rows for each of some samples. Each row here is from the call that had its quantity's side."""
    found = {side: find(request._replace(side=side)) for side in {*sides.values()} or {request.side}}
    return {
        label: [found[sides[row.quantity]][label][i] for i, row in enumerate(rows)]
        for label, rows in next(iter(found.values())).items()
    }


def one_on_own_sides(
    find: Callable[[Request], list[IntervalRow]], request: Request, sides: dict[str, str]
) -> list[IntervalRow]:
    """The same for a single sample."""
    return on_own_sides(lambda own: {0: find(own)}, request, sides)[0]
