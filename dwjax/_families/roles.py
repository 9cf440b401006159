"""What each parameter does, whatever it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dwjax._errors import InputError
from dwjax._numerics.links import LOG, Link

DECLARE = "a family of your own names these in its `roles`, as in {'scale': 'lam', 'shape': 'k'}"
_MEANS = ("mu", "mean", "rate", "lam")


class Roles(NamedTuple):
    scales: tuple[str, ...] = ()  # Parameters that stretch time: one for each component.
    shape: str | None = None  # The one shape, which groups may share and a second formula may act on.
    other_shapes: tuple[str, ...] = ()  # Those of the components, where there is more than one.
    location: str | None = None  # A threshold, in the unit of time.
    sizes: tuple[str, ...] = ()  # What sets the size of the values where there is no scale, such as a Poisson's rate.

    @property
    def mains(self) -> tuple[str, ...]:
        """What a regression's main formula acts on, and a prior on a quantity stands in for."""
        return self.scales or self.sizes


def roles_of(owner: str, links: dict[str, Link], declared: Mapping[str, str]) -> Roles:
    """What is not declared follows the usual names. Failing those, the first parameter that is no shape is the main."""
    for role, name in declared.items():
        if role not in ("scale", "shape", "main") or name not in links:
            names = ", ".join(links)
            raise InputError(f"{owner}.roles must map 'scale', 'shape' or 'main' to one of {names}; not {declared}")
    if "scale" in declared and (links[declared["scale"]] != LOG or declared["scale"] == declared.get("shape")):
        raise InputError(f"{owner}'s scale, {declared['scale']}, must have the constraint `positive` and no other role")
    if "main" in declared and ("scale" in declared or declared["main"] == declared.get("shape")):
        raise InputError(f"{owner}'s main parameter is for a family with no scale, and can have no other role")
    others = {name: link for name, link in links.items() if name not in declared.values()}
    scales = tuple(name for name, link in others.items() if name.split("_")[0] == "scale" and link == LOG)
    shapes = [name for name in ("beta", "sigma", "shape") if name in others and others[name].range == (0, np.inf)]
    shape = declared.get("shape", shapes[0] if shapes else "beta" if "beta" in others else None)
    if "main" in declared:
        return Roles((), shape, sizes=(declared["main"],))
    sizes = [name for name in (*_MEANS, *links) if name in links and name != shape] or list(links)
    return Roles((declared["scale"],) if "scale" in declared else scales, shape, sizes=tuple(sizes[:1]))
