"""From what a caller gives as `of`, names and functions alike, to quantities."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dwjax._arrays import Array
from dwjax._errors import InputError
from dwjax._families.model import Model
from dwjax._quantities.named import named_quantity
from dwjax._quantities.own import own_quantity
from dwjax._quantities.quantity import Quantity


def quantities_of(
    model: Model, of: Any, near: Array, special: Callable[[str], Quantity | None] = lambda name: None
) -> list[Quantity]:
    """From a name, a dict of names to functions, or a list of either. None means the free parameters.

    `near` holds values of u at which the quantities will be wanted, such as the estimates. `special` knows the names
    that only one kind of result has.
    """
    if of is None:
        of = model.free_names
    if callable(of):
        of = {getattr(of, "__name__", "function"): of}
    if isinstance(of, Mapping):
        if not all(map(callable, of.values())):
            raise InputError("a dict in `of` must map names to functions of the distribution")
        return [replace(own_quantity(model, str(name), own, near), name=str(name)) for name, own in of.items()]
    if isinstance(of, str):
        return [special(of.strip()) or named_quantity(model, of.strip())]
    if not np.iterable(of):
        raise InputError(f"`of` takes names such as 'B10' or 'S(30)', or a dict of functions, not {of!r}")
    return [quantity for item in of for quantity in quantities_of(model, item, near, special)]
