"""The families and wrappers that have a name, and finding a family from what a caller gives."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

from numpyro.distributions import Distribution

from dwjax import distributions
from dwjax._errors import InputError
from dwjax._families import standard
from dwjax._families.family import Family, Spec, leaves_of
from dwjax._families.from_class import from_class, wrap
from dwjax._families.regression import regression
from dwjax._families.type1 import type1
from dwjax._families.type2 import type2
from dwjax._families.type3 import type3
from dwjax._families.weibull import weibull, weibull3p
from dwjax._families.wrappers.cure import cure
from dwjax._families.wrappers.discretised import discretised
from dwjax._families.wrappers.exponentiated import exponentiated
from dwjax._families.wrappers.mixtures import first_of, mixture
from dwjax._families.wrappers.shifted import shifted
from dwjax._families.wrappers.zeros import hurdle, truncated_hurdle, zero_inflated
from dwjax.distributions import DiscreteWeibull, DiscreteWeibull2, DiscreteWeibull3, Weibull
from dwjax.distributions._discrete import checked_start

# A discrete family's builder takes the start.
BUILDERS: dict[str, Callable[..., Family]] = {
    builder.__name__: builder
    for builder in (type1, type2, type3, weibull, weibull3p, *standard.FOR_COUNTS, *standard.FOR_TIMES)
}
# Each with the number of families that it takes, and the start that it needs them to have.
WRAPPERS: dict[str, tuple[Callable[..., Family], int, int | None]] = {
    "shifted": (shifted, 1, None),
    "cure": (cure, 1, None),
    "zero_inflated": (zero_inflated, 1, 0),
    "hurdle": (hurdle, 1, 1),
    "mixture": (mixture, 2, None),
    "first_of": (first_of, 2, None),
    "exponentiated": (exponentiated, 1, None),
    "discretised": (discretised, 1, None),
}
_SAME_AS: dict[Spec, str] = {
    DiscreteWeibull: "type1",
    DiscreteWeibull2: "type2",
    DiscreteWeibull3: "type3",
    Weibull: "weibull",
    distributions.Exponential: "exponential",
    distributions.LogNormal: "lognormal",
    distributions.Gamma: "gamma",
    distributions.LogLogistic: "loglogistic",
    distributions.Geometric: "geometric",
    distributions.Poisson: "poisson",
    distributions.NegativeBinomial: "negative_binomial",
    ("shifted", "weibull"): "weibull3p",
}


def find_family(given: Any, start: int | None = None) -> Family:
    """From a name, a composition such as "cure(weibull)", a subclass of ours or of numpyro's, a spec or a family."""
    if isinstance(given, Family):
        given, start = given.spec, given.start if start is None else start
    elif isinstance(given, str) and given not in BUILDERS:
        given = _parsed(given)
    elif not isinstance(given, str | tuple) and not (isinstance(given, type) and issubclass(given, Distribution)):
        raise _unknown(given)
    family = _build(given, None)
    if start is None:
        return family
    if not family.discrete:
        raise InputError(f"start is for discrete families; {family.name} is continuous")
    family = _build(given, checked_start(start))
    if family.start != start:
        raise InputError(f"{family.name} starts at {family.start}, so it takes no start={start}")
    return family


@lru_cache(maxsize=256)
def with_numbered_terms(family: Family) -> Family:
    """A regression with numbers for its coefficients' names, so that one kernel serves frames with any headings."""
    if family.design is None:
        return family
    head, base, main, shape, *own = cast(tuple[Any, ...], family.spec)
    meaningful = ("Intercept", *family.design.base.links)
    places = {name: i for i, name in enumerate(family.links)}

    def numbered(terms: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(term if term in meaningful else f"term {places[term]}" for term in terms)

    own = [tuple((name, numbered(terms)) for name, terms in each) for each in own]
    return find_family((head, base, numbered(main), numbered(shape), *own), family.start)


@lru_cache(maxsize=256)
def _build(spec: Spec, start: int | None) -> Family:
    """`start` is None for the family's own, and means nothing to a continuous one."""
    spec = _SAME_AS.get(spec, spec)
    if isinstance(spec, type):
        return from_class(spec, start)
    if isinstance(spec, str):
        if spec not in BUILDERS:
            raise _unknown(spec)
        usual = BUILDERS[spec]()
        return BUILDERS[spec](start) if usual.discrete and start is not None else usual
    head, *inner = spec
    if head == "by_scale":
        return _build(inner[0], start).by_scale or _build(inner[0], start)
    if head == "regression":
        return regression(_build(inner[0], start), *inner[1:])
    if isinstance(head, type):
        return wrap(head, *_parts(inner, start))
    if head == "truncated_hurdle":
        return truncated_hurdle(_build(inner[0], 0))
    if head not in WRAPPERS:
        raise _unknown(head)
    wrapper, count, needed = WRAPPERS[head]
    if len(inner) != count:
        raise InputError(f"{head} takes {'one family' if count == 1 else 'two families'}, not {len(inner)}")
    if wrapper is discretised:  # The start is its own, and not its part's.
        return discretised(_build(inner[0], None), 1 if start is None else start)
    family = wrapper(*_parts(inner, start if needed is None else needed))
    if wrapper_spec(head, inner) != spec:  # A stored fit, or a plan's truth, with a Poisson that is shifted up.
        return replace(family, name=f"hurdle(1 + {_build(inner[0], None).name})")
    return family


def wrapper_spec(head: Any, parts: list[Spec]) -> Spec:
    """A hurdle cuts the zeros off a count of events, such as a Poisson, and starts a Weibull type at 1."""
    is_count = head == "hurdle" and len(parts) == 1 and _build(parts[0], None).start == 0
    is_life = is_count and "type3" in leaves_of(_build(parts[0], None).spec)
    return ("truncated_hurdle" if is_count and not is_life else head, *parts)


def _parts(specs: list[Spec], start: int | None) -> list[Family]:
    """Discrete parts start where the first does."""
    start = _build(specs[0], start).start if specs else None
    return [_build(spec, start) for spec in specs]


def _parsed(text: str) -> Spec:
    def spec_of(node: ast.AST) -> Spec:
        if isinstance(node, ast.Name):
            return node.id
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in WRAPPERS:
            return wrapper_spec(node.func.id, list(map(spec_of, [*node.args, *node.keywords])))
        raise _unknown(text)

    try:
        return spec_of(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise _unknown(text) from None


def _unknown(given: Any) -> InputError:
    return InputError(
        f"unknown family {given!r}; choose one of {', '.join(BUILDERS)}, wrap one in {', '.join(WRAPPERS)} "
        "as in cure(weibull), or pass a class: your own, or one of numpyro's"
    )


FAMILIES = {name: find_family(name) for name in BUILDERS}
WEIBULL_FAMILIES = {name: FAMILIES[name] for name in ("type1", "type2", "type3", "weibull", "weibull3p")}

# What a comparison ranks by default, and what else an analysis shows beside a continuous Weibull.
FOR_COUNTS = [name for name, family in FAMILIES.items() if family.discrete]
FOR_TIMES = [name for name, family in WEIBULL_FAMILIES.items() if not family.discrete]
STANDARD_FOR_TIMES = [name for name in FAMILIES if name not in FOR_COUNTS + FOR_TIMES]
