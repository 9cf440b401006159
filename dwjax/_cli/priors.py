"""Priors as the command takes them: a notation of names and numbers, which is matched and never run."""

from __future__ import annotations

import math
import re
from typing import Any

from numpyro import distributions

from dwjax._cli.flags.shared import split_outside_brackets
from dwjax._errors import InputError
from dwjax._posterior.priors import NAMES

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_LARGEST_LOG = 50  # Its exponential is 5e21.


def _between(low: float, high: float) -> Any:
    """The lognormal that puts 95% between these values."""
    return distributions.LogNormal(math.log(low * high) / 2, math.log(high / low) / (2 * 1.959964))


# Each with the names of its arguments.
_FORMS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "between": (_between, ("low", "high")),
    "Normal": (distributions.Normal, ("mean", "sd")),
    "LogNormal": (distributions.LogNormal, ("mean of log", "sd of log")),
    "Uniform": (distributions.Uniform, ("low", "high")),
    "LogUniform": (distributions.LogUniform, ("low", "high")),
    "Gamma": (distributions.Gamma, ("shape", "rate")),
    "Beta": (distributions.Beta, ("a", "b")),
    "Exponential": (distributions.Exponential, ("rate",)),
    "HalfNormal": (distributions.HalfNormal, ("sd",)),
    "HalfCauchy": (distributions.HalfCauchy, ("scale",)),
    "StudentT": (distributions.StudentT, ("degrees", "centre", "scale")),
}


def read_priors(given: list[str] | None) -> dict[str, Any] | str | None:
    """From the values of --priors."""
    if given is None or all(text in NAMES for text in given):
        return given[-1] if given else None
    priors: dict[str, Any] = {}
    for text in (item for each in given for item in split_outside_brackets(each, ",;") or [each]):
        parts = re.fullmatch(r"(.+?)\s*[~=]\s*(\w+)\s*\((.*)\)", text)
        form = parts and next((name for name in _FORMS if name.lower() == parts[2].lower()), None)
        if not parts or not form:
            forms = ", ".join(f"{name}({', '.join(arguments)})" for name, (_, arguments) in _FORMS.items())
            raise InputError(f"--priors takes {' or '.join(NAMES)} alone, or NAME ~ one of {forms}; not {text!r}")
        if parts[1] in priors:
            raise InputError(f"--priors gives {parts[1]} two priors")
        try:
            priors[parts[1]] = _distribution(form, list(map(_number, parts[3].split(","))))
        except InputError as error:
            raise InputError(f"--priors {text!r}: {error}") from None
    return priors


def _number(text: str) -> float:
    match = re.fullmatch(rf"({_NUMBER})|log\s*(?:\(\s*({_NUMBER})\s*\)|\s({_NUMBER}))", text.strip(), re.IGNORECASE)
    value = float(match[1] or match[2] or match[3]) if match else math.nan
    if not match or not math.isfinite(value) or (not match[1] and value <= 0):
        raise InputError(f"{text.strip()!r} is not a number, or the log of a positive one as in log(400)")
    return value if match[1] else math.log(value)


def _distribution(form: str, numbers: list[float]) -> Any:
    make, arguments = _FORMS[form]
    if len(numbers) != len(arguments):
        raise InputError(f"write {form}({', '.join(arguments)})")
    if arguments == ("low", "high") and not numbers[0] < numbers[1]:
        raise InputError("the lower end must come first")
    may_be_negative = {"mean", "mean of log", "centre", *(["low", "high"] if form == "Uniform" else [])}
    for name, value in zip(arguments, numbers, strict=True):
        if value <= 0 and name not in may_be_negative:
            raise InputError(f"the {name} must be positive")
    if form == "LogNormal" and numbers[0] > _LARGEST_LOG:
        raise InputError(f"its first number is a log, so for a median of {numbers[0]:g} write log({numbers[0]:g})")
    return make(*numbers)
