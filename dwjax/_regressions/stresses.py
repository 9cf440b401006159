"""The usual relations between life and stress, as terms of a formula."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._errors import InputError

BOLTZMANN = 8.617333262e-5  # In eV/K.
ZERO_CELSIUS = 273.15
# Most tests lie within this range in kelvin, and few do in Celsius.
_KELVIN_RANGE = 230.0, 700.0


def arrhenius(celsius: Any) -> Any:
    """1 / (k T), whose coefficient is an activation energy in eV. NaN at absolute zero and below."""
    kelvin = np.asarray(celsius, float) + ZERO_CELSIUS
    return 1 / (BOLTZMANN * np.where(kelvin > 0, kelvin, np.nan))


FUNCTIONS = {"arrhenius": arrhenius}


class Stress(NamedTuple):
    term: str
    relation: str  # "arrhenius", "log", or "" for any other term.
    column: str  # The one that the term uses; for any other term, the term itself.
    added: float | None = None  # To the column, before the relation takes it.

    @property
    def meaning(self) -> str:
        """Of the term's coefficient."""
        return {"arrhenius": "activation energy, eV", "log": f"exponent of {self.column}"}.get(self.relation, "")


def stress_of(term: str) -> Stress:
    name = r"(?:`([^`]+)`|([^\W\d][\w.]*))"
    match = re.fullmatch(rf"(?:(arrhenius)\({name}( *[-+] *[\d.]+)?|(log)\({name})\)", term)
    if not match:
        return Stress(term, "", term)
    added = float(match[4].replace(" ", "")) if match[4] else None
    return Stress(term, match[1] or match[5], match[2] or match[3] or match[6] or match[7], added)


def doubt_kelvin(terms: tuple[str, ...], frame: pd.DataFrame) -> None:
    """An expression such as arrhenius(t + 0) is taken at its word."""
    for _, relation, name, added in map(stress_of, terms):
        if relation != "arrhenius" or added is not None or name not in frame:
            continue
        low, high = frame[name].min(), frame[name].max()
        is_named = re.search(r"(?i:kelvin)|(^|[\W_])K([\W_]|$)|_k$", name)
        if is_named or (_KELVIN_RANGE[0] <= low and high <= _KELVIN_RANGE[1]):
            column = name if name.isidentifier() else f"`{name}`"
            raise InputError(
                f"is column {name!r} in kelvin? It runs from {low:g} to {high:g}, and arrhenius takes Celsius. Write "
                f"arrhenius({column} - 273.15) if it is, or arrhenius({column} + 0) if it is in Celsius"
            )
