"""The families that have a name."""

from __future__ import annotations

from typing import Any

from dwjax._distributions.custom import family_of_class
from dwjax._distributions.family import Family
from dwjax._distributions.lifetime import Lifetime
from dwjax._distributions.type1 import DiscreteWeibull, Type1Family
from dwjax._distributions.type2 import DiscreteWeibull2, Type2Family
from dwjax._distributions.type3 import DiscreteWeibull3, Type3Family
from dwjax._distributions.weibull import Weibull, WeibullFamily
from dwjax._distributions.weibull3p import Weibull3Family
from dwjax._distributions.yardsticks import Geometric, NegativeBinomial, NegativeBinomialFamily, Poisson

_BY_CLASS: dict[type, Family] = {
    DiscreteWeibull: Type1Family(),
    DiscreteWeibull2: Type2Family(),
    DiscreteWeibull3: Type3Family(),
    Weibull: WeibullFamily(),
}
WEIBULL_FAMILIES = {family.name: family for family in (*_BY_CLASS.values(), Weibull3Family())}
YARDSTICKS: dict[str, Family] = {
    "geometric": family_of_class(Geometric, "geometric"),
    "poisson": family_of_class(Poisson, "poisson"),
    "negative_binomial": NegativeBinomialFamily(0, NegativeBinomial, "negative_binomial"),
}
FAMILIES = WEIBULL_FAMILIES | YARDSTICKS


def find_family(family: Any) -> Family:
    """The family for a name, or for a subclass of `DiscreteLifetime` or `ContinuousLifetime`."""
    if isinstance(family, Family):
        return family
    if isinstance(family, type) and issubclass(family, Lifetime):
        return _BY_CLASS.get(family) or family_of_class(family)
    if isinstance(family, str) and family in FAMILIES:
        return FAMILIES[family]
    raise ValueError(f"unknown family {family!r}; choose one of {', '.join(FAMILIES)}, or pass your own class")
