"""Every family and wrapper in the registries, with true values for each. The check of a device uses them too."""

import itertools
from contextlib import suppress

import numpy as np

import dwjax as dw
from dwjax._families.catalog import BUILDERS, WRAPPERS

# Any other parameter gets the middle of its range.
TRUTHS = {"scale": 12, "beta": 1.8, "sigma": 0.6, "shape": 2.5, "loc": 5, "q": 0.9, "c": 0.06, "rate": 4, "mu": 5}
TRUTHS |= {"concentration": 1.5, "p_cure": 0.3, "p_zero": 0.3, "weight": 0.5, "gamma": 2}
TRUTHS |= {"scale_1": 6, "beta_1": 3, "scale_2": 40, "beta_2": 5, "q_1": 0.7, "q_2": 1 - 1e-7}
SPECIAL = {"first_of(weibull,weibull)": {"scale_1": 70, "beta_1": 0.7, "beta_2": 8}, "geometric": {"q": 0.7}}
SPECIAL["first_of(type1,type1)"] = {"q_1": 0.9, "beta_1": 0.6, "beta_2": 5}


def _wrapped(bases):
    for (wrapper, (_, parts, _)), base in itertools.product(WRAPPERS.items(), bases):
        with suppress(ValueError):  # Such as a hurdle on times.
            yield dw.family(f"{wrapper}({','.join([base] * parts)})").name


FAMILIES = list(dict.fromkeys([*BUILDERS, *_wrapped(["weibull", "type1"])]))


def truth_of(name):
    family, given = dw.family(name), TRUTHS | SPECIAL.get(name, {})
    usual = {key: float(link.value(link.unbounded.value(np.float64(0)))) for key, link in family.links.items()}
    return {key: given.get(key, value) for key, value in usual.items()}
