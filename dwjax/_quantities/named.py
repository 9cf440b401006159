"""From a name, such as "beta" or "B10", to its quantity."""

from __future__ import annotations

import re
from dataclasses import replace

from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._families.model import Model
from dwjax._numerics.links import LOG
from dwjax._quantities.definitions import OF_LIVES, definition_of
from dwjax._quantities.quantity import Formula, Quantity, Side


def named_quantity(model: Model, name: str) -> Quantity:
    family, roles = model.family, model.family.roles
    if name in family.links:
        index = list(family.links).index(name)
        cautious: Side = "both" if name in (roles.shape, *roles.other_shapes) else "lower"
        link, is_held = family.links[name], index in model.held
        return Quantity(name, Formula("parameter", index), link, constant=is_held, cautious=cautious)
    if name in family.derived:  # alpha is scale^-beta, so more of it is worse.
        return Quantity(name, Formula(name), LOG, cautious="upper" if name.startswith("alpha") else "lower")
    if name.lower() == "eta":
        return replace(named_quantity(model, roles.scales[0] if len(roles.scales) == 1 else "scale"), name=name)
    for kind, definition in OF_LIVES.items():
        if match := re.fullmatch(definition.pattern, "B50" if name == "median" else name):
            argument = float(match[1]) if match.groups() else 0.0
            if definition.is_shape:
                has_shape = family.discrete or {*model.free_names} - {"loc"} not in [{each} for each in roles.scales]
                return replace(defined_quantity(family, kind, argument, name), constant=not has_shape, cautious="both")
            if kind != "quantile":
                return defined_quantity(family, kind, argument, name)
            if not 0 < argument < 100:
                raise InputError(f"{name}: a B-life needs a percentage between 0 and 100")
            return quantile(family, argument / 100, name)
    names = ", ".join([*family.links, *family.derived, "median", *(each.example for each in OF_LIVES.values())])
    raise InputError(f"unknown quantity {name!r} for {family.name}; choose the like of {names}")


def defined_quantity(family: Family, kind: str, argument: float, name: str = "") -> Quantity:
    """`kind` is a key of the tables in `definitions`."""
    definition = definition_of(kind)
    assert definition is not None
    return Quantity(
        name,
        Formula(kind, argument),
        definition.link(family),
        constant=definition.is_constant(family, argument),
        cautious="upper" if definition.is_risk else "lower",
    )


def quantile(family: Family, share: float, name: str = "") -> Quantity:
    return replace(defined_quantity(family, "quantile", share, name), whole_from=family.start)
