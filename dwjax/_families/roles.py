"""What each parameter does, whatever it is called."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dwjax._numerics.links import LOG, Link

DECLARE = "a family of your own names these in its `roles`, as in {'scale': 'lam', 'shape': 'k'}"


class Roles(NamedTuple):
    scales: tuple[str, ...] = ()  # Parameters that stretch time: one for each component. Covariates act on these.
    shape: str | None = None  # The one shape, which groups may share and a second formula may act on.
    other_shapes: tuple[str, ...] = ()  # Those of the components, where there is more than one.
    location: str | None = None  # A threshold, in the unit of time.


def roles_of(owner: str, links: dict[str, Link], declared: Mapping[str, str]) -> Roles:
    """What is not declared follows the usual names."""
    for role, name in declared.items():
        if role not in ("scale", "shape") or name not in links:
            raise ValueError(f"{owner}.roles must map 'scale' or 'shape' to one of {', '.join(links)}; not {declared}")
    if "scale" in declared and (links[declared["scale"]] != LOG or declared["scale"] == declared.get("shape")):
        raise ValueError(f"{owner}'s scale, {declared['scale']}, must have the constraint `positive` and no other role")
    others = {name: link for name, link in links.items() if name not in declared.values()}
    scales = tuple(name for name, link in others.items() if name.split("_")[0] == "scale" and link == LOG)
    shapes = [name for name in ("beta", "sigma", "shape") if name in others and others[name].range == (0, np.inf)]
    shape = declared.get("shape", shapes[0] if shapes else "beta" if "beta" in others else None)
    return Roles((declared["scale"],) if "scale" in declared else scales, shape)
