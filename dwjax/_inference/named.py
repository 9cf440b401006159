"""The quantities that have a name."""

from __future__ import annotations

import re
from dataclasses import replace

from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._inference.quantity import Formula, Quantity
from dwjax._numerics.links import LOG, LOGLOG

_COMPLEMENT = replace(LOGLOG, offset=1.0, width=-1.0)  # 1 - exp(-exp(y)).
_NUMBER = r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)"


def _other_names(family: Family) -> dict[str, str]:
    return {"eta": family.roles.scales[0] if len(family.roles.scales) == 1 else "scale", "mttf": "mean"}


def named_quantity(model: Model, name: str) -> Quantity:
    family = model.family
    if name not in family.links and (usual := _other_names(family).get(name.lower())):
        return replace(named_quantity(model, usual), name=name)
    if name in family.links:
        index = list(family.links).index(name)
        return Quantity(name, Formula("parameter", index), family.links[name], constant=index in model.held)
    if name in family.derived or name == "sd":
        return Quantity(name, Formula(name), LOG)
    if name == "mean":
        return Quantity(name, Formula(name), replace(family.origin.life, offset=family.start or 0))
    if found := re.fullmatch(rf"B{_NUMBER}", "B50" if name == "median" else name, re.IGNORECASE):
        if not 0 < float(found[1]) < 100:
            raise ValueError(f"{name}: a B-life needs a percentage between 0 and 100")
        return quantile(family, float(found[1]) / 100, name)
    if found := re.fullmatch(rf"([SRFh]|MRL)\(\s*{_NUMBER}\s*\)", name):
        if found[1] == "MRL":
            return Quantity(name, Formula("residual", float(found[2])), LOG)
        return curve_point(family, {"h": "hazard", "F": "cdf"}.get(found[1], "survival"), float(found[2]), name)
    names = ", ".join([*family.links, *family.derived, "mean", "sd", "median"])
    raise ValueError(
        f"unknown quantity {name!r} for {family.name}; choose {names}, or the like of B10, S(30), F(30), h(30), MRL(30)"
    )


def quantile(family: Family, share: float, name: str = "") -> Quantity:
    link = replace(family.origin.life, offset=(family.start or 0) - family.discrete)
    return Quantity(name, Formula("quantile", share), link, family.start)


def curve_point(family: Family, curve: str, time: float, name: str = "") -> Quantity:
    """Of the "survival", the "cdf" or the "hazard"."""
    if curve == "cdf":
        return replace(curve_point(family, "survival", time, name), link=_COMPLEMENT)
    # A discrete hazard is 1 - exp(-pseudo-hazard).
    hazard_link = _COMPLEMENT if family.discrete else LOG
    if family.start is None:
        earliest = family.origin.life.range[0]
        constant = time <= earliest if curve == "survival" and not family.origin.has_zeros else time < earliest
    else:
        constant = time < family.start or (curve == "hazard" and time % 1 != 0)
    return Quantity(name, Formula(curve, time), LOGLOG if curve == "survival" else hazard_link, constant=constant)
