"""Making a family from others. Each argument is a name, a composition, your own class, or a family made here."""

from __future__ import annotations

from typing import Any

from dwjax._families.catalog import find_family, wrapper_spec
from dwjax._families.family import Family


def family(given: Any, start: int | None = None) -> Family:
    """Look up a family. Its only public attribute is `name`.

    Args:
        given: A name, a composition such as "cure(weibull)", or a distribution class.
        start: Where a discrete support begins, 0 or 1. By default it is the family's own.

    Returns:
        The family, to pass wherever a family's name goes.

    Example:
        >>> dw.family(dw.DiscreteWeibull, start=0).name
        'type1'
    """
    return find_family(given, start)


family.__module__ = "dwjax"  # Pickles name it.


def wrap(wrapper: Any, *families: Any) -> Family:
    """Make a family by putting your own wrapper around others.

    Args:
        wrapper: A lifetime class that holds other distributions, and names those attributes in `wraps`.
        *families: A family for each of them, given as for `fit`.

    Returns:
        The family. Its parameters are the wrapper's own, and then those of the families inside.

    Example:
        >>> from numpyro.distributions import constraints
        >>> class Shocked(dw.ContinuousLifetime):  # Accidents add a constant hazard.
        ...     arg_constraints = {"rate": constraints.positive}
        ...     wraps = ("base",)
        ...     def cumulative_hazard(self, x):
        ...         return self.rate * x + self.base.cumulative_hazard(x)
        >>> dw.wrap(Shocked, "weibull").name
        'Shocked(weibull)'
    """
    return find_family(wrapper_spec(wrapper, [find_family(each).spec for each in families]))


def shifted(family: Any) -> Family:
    """Add a threshold, `loc`, before which nothing fails.

    Args:
        family: A continuous family, given as for `fit`.

    Returns:
        The family of loc + X. Its parameters are `loc`, and then those of X.

    Example:
        >>> dw.shifted("lognormal").name
        'shifted(lognormal)'
    """
    return wrap("shifted", family)


def cure(family: Any) -> Family:
    """Add a share of units, `p_cure`, that never fail.

    Args:
        family: The family of the other units, given as for `fit`.

    Returns:
        The family whose survival is p_cure + (1 - p_cure) S(x). Its parameters are `p_cure`, and then those of S.

    Example:
        >>> dw.cure("weibull").name
        'cure(weibull)'
    """
    return wrap("cure", family)


def zero_inflated(family: Any) -> Family:
    """Add a share of extra zeros, `p_zero`.

    Args:
        family: A family given as for `fit`. A discrete one is started at 0, so it gives zeros of its own as well.
            With a continuous one, every zero is an extra one.

    Returns:
        The family. Its parameters are `p_zero`, and then those of `family`.

    Example:
        >>> dw.zero_inflated("type1").name
        'zero_inflated(type1)'
    """
    return wrap("zero_inflated", family)


def hurdle(family: Any) -> Family:
    """Model the zeros apart: a share `p_zero` of the values are 0, and the rest are positive.

    Args:
        family: The family of the positive values, given as for `fit`. A count from 0, such as "poisson", is
            truncated at 0. The discrete Weibull types are started at 1.

    Returns:
        The family. Its parameters are `p_zero`, and then those of `family`.

    Example:
        >>> dw.hurdle("type1").name
        'hurdle(type1)'
    """
    return wrap("hurdle", family)


def mixture(first: Any, second: Any) -> Family:
    """Mix two populations: each unit belongs to one of them, and the data do not say which.

    Args:
        first, second: Their families, given as for `fit`. If they are the same, a fit puts the smaller median first.

    Returns:
        The family. Its parameters are `weight`, the first population's share, and then each family's own, with the
        endings `_1` and `_2`.

    Example:
        >>> dw.mixture("weibull", "lognormal").name
        'mixture(weibull,lognormal)'
    """
    return wrap("mixture", first, second)


def first_of(first: Any, second: Any) -> Family:
    """Let two independent causes compete: each unit fails from whichever comes first, and the data do not say which.

    Args:
        first, second: Their families, given as for `fit`. If they are the same, a fit puts the smaller shape first.

    Returns:
        The family whose survival is the product of the two. Their parameters have the endings `_1` and `_2`.

    Example:
        >>> dw.first_of("exponential", "weibull").name
        'first_of(exponential,weibull)'
    """
    return wrap("first_of", first, second)


def exponentiated(family: Any) -> Family:
    """Raise a family's distribution function to a power, `gamma`.

    Args:
        family: A family given as for `fit`, discrete or continuous.

    Returns:
        The family whose distribution function is F(x)^gamma. Its parameters are `gamma`, and then those of F.

    Example:
        >>> dw.exponentiated("type1").name
        'exponentiated(type1)'
    """
    return wrap("exponentiated", family)


def discretised(family: Any) -> Family:
    """Round a continuous family up to the whole numbers 1, 2, ... With `start=0` in a fit, it is rounded down.

    Args:
        family: A continuous family, given as for `fit`.

    Returns:
        The family of counts. It has the same parameters.

    Example:
        >>> dw.discretised("lognormal").name
        'discretised(lognormal)'
    """
    return wrap("discretised", family)
