"""A claim is a record of something that was computed, with the sentence that states it.

The sentence is worded from the record alone, so a test that scores the record scores the sentence. Its wording is a
format string over the claim's facts, such as "B10 is {figure}." or "The fit test gives {pvalue:p}.". Users' text
enters only as a fact, and never as wording. `_STYLES` lists the ways in which a fact can be shown.
"""

from __future__ import annotations

import math
import re
import string
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from dwjax._formatting import (
    chance,
    counted,
    digits_for,
    exact,
    lasting,
    listed,
    number,
    percent,
    pvalue_text,
    ratio_text,
    reliability_text,
    rounded,
    some,
    span,
    with_unit,
)

# A caution is a reason to doubt a number. A doubt is one so grave that even a reader of the summary alone must see it.
Role = Literal["statement", "caution", "doubt"]
Facts = Mapping[str, Any]
BOUND = {"lower": "at least", "upper": "at most"}
MOST_QUOTED = 4  # Of labels, or of like sentences.


class KeyFigure(NamedTuple):
    """An estimate, with limits of this kind if it has any."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    kind: str = ""

    @property
    def digits(self) -> int:
        """As many of the estimate's as its limits support."""
        limits = [limit for limit in (self.lower, self.upper) if limit and math.isfinite(limit)]
        return digits_for(self.estimate, min((abs(self.estimate - limit) for limit in limits), default=math.nan))

    def limit_text(self, end: str, side: str = "both") -> str:
        """A bound that stands alone is rounded outwards, so that it claims no more than was found."""
        limit = getattr(self, end)
        digits = digits_for(limit, abs(self.estimate - limit)) if math.isfinite(self.estimate) else 3
        return rounded(limit, digits, {"lower": math.floor, "upper": math.ceil}.get(side, round))


@dataclass(frozen=True)
class Claim:
    """Its facts are plain values. Those with a fixed meaning are:

    - `quantity`, with its `estimate`, `lower`, `upper`, `kind`, `level`, `side` and `unit`. They make up `{figure}`.
    - `model`, the family that the claim rests on; and `subject`, the group, mode or condition that it is about.
    - `verdict`, which is true or false, and the `pvalue` behind it.
    """

    topic: str  # What code and tests go by. The words may change.
    wording: str
    facts: Facts
    role: Role

    @property
    def text(self) -> str:
        return _Wording(self.facts).format(self.wording, **self.facts)

    @property
    def is_warning(self) -> bool:
        return self.role != "statement"

    def given(self, **defaults: Any) -> Claim:
        """With these facts too, where it has none of its own."""
        return replace(self, facts={**defaults, **self.facts})

    def after(self, opening: str) -> Claim:
        """With some words before its own. A name such as B10 keeps its capital."""
        is_word = re.match(r"[A-Z][a-z]*\b", self.wording)
        return replace(
            self, wording=opening + (self.wording[0].lower() + self.wording[1:] if is_word else self.wording)
        )

    def in_doubt(self) -> Claim:
        """For one that rests on a model which a test has rejected. It then gives no verdict."""
        facts = {name: value for name, value in self.facts.items() if name != "verdict"}
        return replace(self.after("If the model holds even so, "), facts=facts, role="doubt")

    def as_dict(self) -> dict[str, Any]:
        return {"topic": self.topic, "role": self.role, "text": self.text, **self.facts}

    @classmethod
    def from_dict(cls, record: Facts) -> Claim:
        """A stored claim keeps the words that it had."""
        facts = {name: value for name, value in record.items() if name not in ("topic", "role", "text")}
        return cls(record["topic"], record["text"].replace("{", "{{").replace("}", "}}"), facts, record["role"])


def statement(topic: str, wording: str, /, **facts: Any) -> Claim:
    return Claim(topic, wording, facts, "statement")


def caution(topic: str, wording: str, /, **facts: Any) -> Claim:
    return Claim(topic, wording, facts, "caution")


def doubt(topic: str, wording: str, /, **facts: Any) -> Claim:
    return Claim(topic, wording, facts, "doubt")


def summary_of(claims: Iterable[Claim]) -> list[str]:
    return [claim.text for claim in claims if claim.role != "caution"]


def cautions_of(claims: Iterable[Claim]) -> list[str]:
    return [claim.text for claim in claims if claim.is_warning]


def _figure(figure: KeyFigure, part: str, facts: Facts) -> str:
    unit = None if part == "unitless" else facts.get("unit")
    side = facts["side"]
    estimate = with_unit(rounded(figure.estimate, figure.digits), unit)
    if part == "estimate" or math.isnan(figure.lower):
        return estimate
    if part == "range":
        return f"{figure.limit_text('lower')} and {with_unit(figure.limit_text('upper'), unit)}"
    if part == "bound":
        return f"{BOUND[side]} {with_unit(figure.limit_text(side, side), unit)}"
    if side != "both":
        return f"{estimate} ({BOUND[side]} {figure.limit_text(side, side)}, with {percent(facts['level'])} confidence)"
    lower, upper = (figure.limit_text(end).replace("inf", facts.get("endless", "inf")) for end in ("lower", "upper"))
    return f"{estimate} ({percent(facts['level'])} interval {lower} to {upper})"


def _time(age: float, digits: str, facts: Facts) -> str:
    """An age that was written with fewer digits, such as 7.5, gets no more."""
    is_short = not digits or age == float(f"{age:.{max(int(digits) - 1, 1)}g}")
    return with_unit(exact(age) if is_short else rounded(age, int(digits)), facts["unit"])


def _parameters(params: Mapping[str, float], _: str, facts: Facts) -> str:
    """Each to the digits that its entry of `se` supports. `timed` names those with a unit, and `assumed` the fixed."""
    texts = []
    for name, value in params.items():
        error = facts["se"].get(name)
        if error is None:
            text = rounded(value, 3)
        else:
            text = rounded(value, digits_for(value, error)) if error > 0 and not 0.99 < value < 1 else number(value)
        text = f"{name} {with_unit(text, facts['unit'] if name in facts['timed'] else None)}"
        texts.append(f"{text} (assumed)" if name in facts["assumed"] else text)
    return ", ".join(texts)


# Each takes a fact, what follows the style's name in the wording, and all the facts.
_STYLES: dict[str, Callable[[Any, str, Facts], str]] = {
    "digits": lambda value, digits, _: rounded(value, int(digits)),
    "time": _time,
    "span": lambda time, _, facts: span(time, facts["unit"], facts["cycles"]),
    "lasting": lambda time, _, facts: lasting(time, facts["unit"], facts["cycles"]),
    "count": lambda count, noun, _: counted(count, noun),
    "percent": lambda share, digits, _: percent(share, int(digits) if digits else None),
    "number": lambda value, *_: number(value),
    "chance": lambda share, *_: chance(share),
    "reliability": lambda share, *_: reliability_text(share),
    "ratio": lambda ratio, *_: ratio_text(ratio),
    "p": lambda pvalue, *_: pvalue_text(pvalue),
    "sentence": lambda words, *_: words[0].upper() + words[1:],
    "list": lambda names, *_: listed(names),
    "labels": lambda labels, *_: some([f"'{label}'" for label in labels], MOST_QUOTED),
    "parameters": _parameters,
}


class _Wording(string.Formatter):
    def __init__(self, facts: Facts) -> None:
        self.facts = facts

    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        if key == "figure":
            return KeyFigure(**{name: kwargs[name] for name in KeyFigure._fields if name in kwargs})
        return super().get_value(key, args, kwargs)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, KeyFigure):
            return _figure(value, format_spec, self.facts)
        style, _, argument = format_spec.partition(" ")
        return _STYLES[style](value, argument, self.facts) if style in _STYLES else format(value, format_spec)
