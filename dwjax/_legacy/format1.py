"""What each private name in a pickle of format 1 stands for today."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import dwjax
from dwjax import distributions
from dwjax._estimators.methods import Method, method_with
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.model import Model, RawEstimate
from dwjax._fitting.problem import Problem
from dwjax._likelihood.packing import Layout
from dwjax._quantities.quantity import Fitted
from dwjax._regressions.formulas import Terms
from dwjax._studies.cells import Cell


class _Becoming:
    """pickle makes an object before it hands over the state, so this one has to turn into its successor."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        successor = self.successor(state)
        vars(self).update(vars(successor))
        self.__class__ = type(successor)

    def successor(self, state: dict[str, Any]) -> Any:
        raise NotImplementedError


def _family(spec: Any) -> type:
    class Named(_Becoming):
        def successor(self, state: dict[str, Any]) -> Family:
            return find_family(spec, state["start"])

    return Named


class _ClassFamily(_Becoming):
    def successor(self, state: dict[str, Any]) -> Family:
        return find_family(state["cls"], state["start"])


class _RegressionFamily(_Becoming):
    def successor(self, state: dict[str, Any]) -> Family:
        spec = "regression", state["base"].spec, state["scale_terms"], state["shape_terms"]
        return find_family(spec, state["start"])


class _Method(_Becoming):
    def successor(self, state: dict[str, Any]) -> Method:
        return method_with(state["function"].__name__, state["options"])


class _Problem(_Becoming):
    def successor(self, state: dict[str, Any]) -> Problem:
        return Problem(state["model"], state["rows"])  # What else it held is computed again.


def _stored(folder: Any) -> str:
    return str(folder.path)


def _results(design: Any, manifest: dict[str, Any], *_: None) -> dict[str, Any]:
    """The arguments that draw a study's estimates again."""
    plain = ("start", "level", "replicates", "seed", "censor_at", "censor_after")
    return {name: manifest[name] for name in plain} | {
        "family": design.model.family,
        "truths": list({str(cell.truth): cell.truth for cell in design.cells}.values()),
        "n": list(dict.fromkeys(cell["n"] for cell in manifest["cells"])),
        "methods": [{name: how.name if isinstance(how, Method) else how} for name, how in design.methods.items()],
        "intervals": [] if design.methods else ["wald"],
        "of": [{q.name: q.formula.kind} if callable(q.formula.kind) else q.name for q in design.quantities],
        "bootstrap": design.bootstrap,
        "priors": None,
        "study_format": 1,
    }


SUCCESSORS: dict[str, Any] = {
    **{name: getattr(distributions, name) for name in distributions.__all__},
    **{name: getattr(dwjax, name) for name in ("Fit", "Fits", "GoodnessOfFit", "LocationCheck", "Regression")},
    **{name: getattr(dwjax, name) for name in ("LikelihoodRatioTest", "Study", "Reproduction")},
    **{kept.__name__: kept for kept in (Cell, Fitted, Layout, Model, Terms, _results, _stored)},
    **dict.fromkeys(("Design", "Folder", "Formula", "LifeTest", "Link", "Prior", "Quantity"), SimpleNamespace),
    "Estimate": RawEstimate,
    **{f"{name.title()}Family": _family(name) for name in ("type1", "type2", "type3", "weibull")},
    "Type1ByScale": _family(("by_scale", "type1")),
    "Weibull3Family": _family("weibull3p"),
    "ClassFamily": _ClassFamily,
    "NegativeBinomialFamily": _ClassFamily,
    "RegressionFamily": _RegressionFamily,
    "Method": _Method,
    "Problem": _Problem,
}
