"""From formulas and a data frame to covariates, with errors that name the column."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import qr, solve_triangular

from dwjax._columns import Floats, refuse
from dwjax._errors import InputError
from dwjax._families.catalog import find_family
from dwjax._families.family import Family
from dwjax._families.regression import log_shape_of, targets_of
from dwjax._families.roles import DECLARE
from dwjax._numerics.links import REAL
from dwjax._regressions.encoding import Encoding, encoded, parsed, refuse_unseen, stored_encoding
from dwjax._regressions.factors import factors_of, is_category, is_code, names_in, refuse_large, uses_of
from dwjax._regressions.frames import as_frame, column_of, without_unused_levels
from dwjax._regressions.random_terms import split_random

_WRAPPER_FOR = {"p_zero": "zero_inflated", "p_cure": "cure"}


def columns_in(formula: str, others: Iterable[str], frame: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The frame's columns that the response uses, and those that its terms and the `others` do."""
    fixed_part, random = split_random(formula)
    whole = _with_response(fixed_part)
    right = {*uses_of(whole.rhs, frame), *(name for term in random for name in term.columns)}
    right |= {name for text in [*others, *(term.formula for term in random)] for name in uses_of(parsed(text), frame)}
    return [name for name in frame if name in uses_of(whole.lhs, frame)], [name for name in frame if name in right]


def labels_in(formula: str, others: Iterable[str], frame: pd.DataFrame) -> list[str]:
    """The frame's columns that are used only as categories: in C(...), or as the groups of random effects."""
    fixed_part, random = split_random(formula)
    parts = [_with_response(fixed_part).rhs, *map(parsed, [*others, *(term.formula for term in random)])]
    labels, numbers = {name for term in random for name in term.columns}, set[str]()
    for factor in (factor for part in parts for factor in factors_of(part)):
        for name in names_in(factor.expr)[0] if is_code(factor) else [factor.expr]:
            (labels if is_category(factor.expr, name) else numbers).add(name)
    return [name for name in frame if name in labels - numbers]


def refuse_unquoted(formula: Any, columns: Iterable[Any]) -> None:
    """A name such as Temp (°C) needs backticks. This shows the formula with them, if it fails without."""
    names = [name for name in columns if isinstance(name, str)]
    odd = [name for name in names if re.search(r"[^\W\d]", name) and not re.fullmatch(r"[^\W\d][\w.]*", name)]
    if not odd or not isinstance(formula, str):
        return
    pattern = rf"`[^`]*`|(?<![\w.])({'|'.join(map(re.escape, sorted(odd, key=len, reverse=True)))})(?![\w.])"
    mended = re.sub(pattern, lambda match: f"`{match[1]}`" if match[1] else match[0], formula)
    if mended == formula:
        return
    with suppress(InputError):
        whole = _with_response(split_random(formula)[0])
        factors = [
            each for each in factors_of(whole.lhs) + factors_of(whole.rhs) if each.eval_method.value != "literal"
        ]
        read = {name for each in factors for name in (names_in(each.expr)[0] if is_code(each) else [each.expr])}
        if read <= {*names, "np", "contr"} and all(names_in(each.expr)[0] for each in factors if is_code(each)):
            return
    raise InputError(f"a column's name with spaces or signs in it needs backticks; write the formula as '{mended}'")


def _with_response(formula: str) -> Any:
    whole = parsed(formula)
    if not hasattr(whole, "lhs") or isinstance(whole.rhs, tuple):
        raise InputError("write the formula as 'response ~ terms'; another parameter's goes in `terms`, as terms alone")
    return whole


@dataclass(frozen=True)
class Terms:
    """The formulas' encodings, which new rows must share."""

    main: Encoding
    shape: Encoding
    exposure: Any  # A column's name, its values, or None.
    shape_name: str | None = "beta"  # None if the family has no shape.
    others: tuple[tuple[str, Encoding | None], ...] = ()  # The remaining parameters in order, each with any formula.
    shape_prefix: str = "shape"  # Of its coefficients. It is the shape's own name if the formula came from `terms`.
    # The columns that the formulas use, as they were in the fit. A stored model may lack them.
    seen: dict[str, Any] = field(default_factory=dict)

    def as_state(self) -> dict[str, Any]:
        """Plain values, for a pickle."""
        others = [(name, own and own._asdict()) for name, own in self.others]
        return vars(self) | {"main": self.main._asdict(), "shape": self.shape._asdict(), "others": others}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Terms:
        state = dict(state)
        if "scale" in state:  # Up to format 3, the other parameters had no formulas, and were only counted.
            state |= {"main": state.pop("scale"), "others": [("", None)] * state.get("others", 0)}
        encodings: dict[str, Any] = {name: stored_encoding(state[name]) for name in ("main", "shape")}
        encodings["others"] = tuple((name, own and stored_encoding(own)) for name, own in state["others"])
        return cls(**state | encodings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.from_state(state)))  # Pickles of format 1 name this class.

    @property
    def shape_names(self) -> tuple[str, ...]:
        if self.shape.names == ("Intercept",) and self.shape_prefix == "shape":
            return (self.shape_name,) if self.shape_name else ()
        return tuple(f"{self.shape_prefix}:{name}" for name in self.shape.names)

    def family(self, base: Family) -> Family:
        """The one whose parameters are the coefficients."""
        own = tuple((name, tuple(f"{name}:{term}" for term in its.names)) for name, its in self.others if its)
        spec = ("regression", base.spec, self.main.names, self.shape_names, *filter(None, [own]))
        return find_family(spec, base.start)

    @property
    def encodings(self) -> list[Encoding | None]:
        """One for each predictor. None stands for a column of ones."""
        return [self.main, *([self.shape] if self.shape_name else []), *(own for _, own in self.others)]

    @property
    def categories(self) -> dict[str, list[Any]]:
        return {name: levels for each in self.encodings if each for name, levels in each.categories.items()}

    def covariates(self, given: Any, exposure: Any = None) -> Floats:
        """For new rows."""
        frame = as_frame(given)
        refuse_unseen(self.categories, frame)
        if exposure is None and not isinstance(self.exposure, str | None):
            raise InputError("the model has an exposure, so give exposure= for the new rows too")
        if exposure is not None and self.exposure is None:
            raise InputError("the model was fitted without an exposure, so it takes no exposure=")
        offset = _offset(given, self.exposure if exposure is None else exposure)
        return _side_by_side([each and each.columns(frame) for each in self.encodings], offset)


def _side_by_side(groups: list[Any], offset: Floats) -> Floats:
    """Covariates as a regression family takes them."""
    columns = [column for group in groups for column in group or [np.ones(len(offset))]]
    return np.stack([*columns, offset]).T  # Each column stays in one piece, at a third of the cost of interleaving.


def _offset(frame: Any, exposure: Any) -> Floats:
    values = column_of(frame, exposure, "exposure")
    if values is None:
        return np.zeros(len(as_frame(frame)))
    name = f"column {exposure!r}" if isinstance(exposure, str) else "exposure"
    refuse((values <= 0) | (values == np.inf), name, values, "an exposure must be positive and finite")
    return np.log(values)


def encode(
    formula: str, shape: str, terms: Any, frame: pd.DataFrame, exposure: Any, family: Family, open_ended: bool = False
) -> tuple[Terms, Floats, Floats]:
    """The terms, the response and the covariates. An `open_ended` response is a lower limit, which may be blank."""
    whole, shape_name = _with_response(formula), log_shape_of(family)
    own = {name: _terms_alone(text) for name, text in _checked_terms(terms, shape, family).items()}
    prefix = shape_name if shape_name and shape_name in own else "shape"
    of_shape = own.pop(shape_name) if shape_name and shape_name in own else _terms_alone(shape)
    if not len(frame):
        raise InputError("the data frame has no rows")
    frame = without_unused_levels(frame)
    blanks = dict.fromkeys(uses_of(whole.lhs, frame) if open_ended else (), 0)
    refuse_large([whole.lhs, whole.rhs, of_shape, *own.values()], frame)
    of_response, response = encoded(whole.lhs, frame.fillna(blanks) if blanks else frame)
    if len(response) != 1 or of_response.categories:
        raise InputError(f"the response in {formula!r} must be one column of numbers")
    main, by_main = encoded(whole.rhs, frame)
    shaping, by_shape = encoded(of_shape, frame)
    made = {name: encoded(each, frame) for name, each in own.items()}
    if not (by_main and by_shape and all(columns for _, columns in made.values())):
        raise InputError("the formula and the shape each need a term; write 1 for a constant")
    if shape_name is None and shaping.names != ("Intercept",):
        advice = f"put it on one of {', '.join(family.links)} with terms=" + (f"; {DECLARE}" if family.is_own else "")
        raise InputError(f"{family.name} has no single positive shape, so it takes no shape={shape!r}; {advice}")
    if exposure is not None and (unmoved := made.keys() & {*family.roles.mains}):
        raise InputError(f"an exposure multiplies every component alike, so {unmoved.pop()} can have no formula")
    rest = {name: made.get(name, (None, None)) for name in targets_of(family)[1 + bool(shape_name) :]}
    terms_of_model = Terms(
        main, shaping, exposure, shape_name, tuple((name, its[0]) for name, its in rest.items()), prefix
    )
    taken = {*terms_of_model.shape_names, *family.links} - {*family.roles.mains}
    taken |= {f"{name}:{term}" for name, (its, _) in made.items() for term in its.names}
    if clash := {*main.names} & taken:
        raise InputError(f"the name {clash.pop()!r} is taken by the shape or another parameter; rename that column")
    groups = [by_main, *([by_shape] if shape_name else []), *(columns for _, columns in rest.values())]
    used = list(dict.fromkeys(name for each in terms_of_model.encodings if each for name in each.uses(frame)))
    seen = {name: frame[name].to_numpy(_plain_type(frame[name]), copy=True) for name in used}
    terms_of_model = replace(terms_of_model, seen=seen)
    return terms_of_model, response[0], _side_by_side(groups, _offset(frame, exposure))


def _plain_type(column: pd.Series) -> Any:
    return column.dtype if isinstance(column.dtype, np.dtype) else float if column.dtype.kind in "iuf" else object


def _checked_terms(terms: Any, shape: str, family: Family) -> Mapping[str, str]:
    if terms is None:
        return {}
    if not isinstance(terms, Mapping):
        raise InputError(f"terms must map parameters to formulas, as in {{'p_zero': 'x'}}; not {terms!r}")
    main, *others = targets_of(family)
    for name in terms:
        if name == main:
            raise InputError(f"the main formula acts on {main} already, so put those terms there")
        if name in _WRAPPER_FOR and name not in others:
            raise InputError(f"{family.name} has no {name}; the family '{_WRAPPER_FOR[name]}({family.name})' has one")
        if name not in others:
            raise InputError(
                f"terms names {name!r}, but beside {main}, {family.name} has {', '.join(others) or 'none'}"
            )
        if name == log_shape_of(family) and shape != "1":
            raise InputError(f"shape= and terms both give a formula for {name}; keep one")
    return terms


def _terms_alone(text: Any) -> Any:
    if split_random(text)[1]:
        raise InputError(f"random effects belong in the main formula, not in {text!r}")
    expression = parsed(text)
    if hasattr(expression, "lhs") or not isinstance(text, str):
        raise InputError(f"write the formula as 'response ~ terms', and shape and terms as terms alone; not {text!r}")
    return expression


def refuse_collinear(family: Family, covariates: Floats) -> None:
    """Within each predictor."""
    assert family.design is not None
    for part in family.design.parts:
        if all(link == REAL for link in part.links.values()):
            _refuse_collinear(covariates[:, part.columns], tuple(part.links))


def _refuse_collinear(columns: Floats, names: tuple[str, ...]) -> None:
    if len(columns) < len(names):
        raise InputError(f"there are {len(columns)} rows for the {len(names)} columns {', '.join(names)}")
    # The usual case, at a small part of the cost. Columns that are independent in some rows are so in all.
    for rows in (columns[:: 1 + len(columns) // 4096], columns):
        gram = rows.T @ rows
        lengths = np.sqrt(np.diag(gram))
        if lengths.all() and np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] > 1e-8:
            return
    upper = qr(columns, mode="raw", check_finite=False)[1]
    for j in np.flatnonzero(np.abs(np.diag(upper)) <= 1e-11 * lengths):
        if not lengths[j]:
            raise InputError(f"column {names[j]!r} is 0 in every row; drop it, or its unused category")
        shares = np.abs(solve_triangular(upper[:j, :j], upper[:j, j])) * lengths[:j] / lengths[j]
        others = ", ".join(repr(name) for name, share in zip(names, shares, strict=False) if share > 1e-8)
        raise InputError(f"column {names[j]!r} is collinear with {others}; drop one of them")
