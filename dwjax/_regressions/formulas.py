"""From formulas and a data frame to covariates, with errors that name the column."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import qr, solve_triangular

from dwjax._data import Floats, RowError, refuse
from dwjax._families.family import Family
from dwjax._families.regression import log_shape_of
from dwjax._families.roles import DECLARE
from dwjax._regressions.encoding import Encoding, encoded, stored_encoding
from dwjax._regressions.factors import refuse_large, uses_of
from dwjax._regressions.frames import as_frame, column_of


def _parsed(text: Any) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        return Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None


def columns_in(formula: str, shape: str, frame: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The frame's columns that the response uses, and those that the other terms do."""
    fixed_part, group = split_random(formula)
    whole = _parsed(fixed_part)
    if not hasattr(whole, "lhs") or isinstance(whole.rhs, tuple):
        raise ValueError("write the formula as 'response ~ terms', and shape as terms alone")
    left, right = uses_of(whole.lhs, frame), uses_of(whole.rhs, frame) | uses_of(_parsed(shape), frame)
    return [name for name in frame if name in left], [name for name in frame if name in right or name == group]


def split_random(formula: str) -> tuple[str, str | None]:
    """The formula without its random intercept, and that term's column."""
    term = r"(?<![\w`])\(\s*([\w\s+]*?)\s*\|\s*(`[^`]+`|[^()]+?)\s*\)"
    found = re.findall(term, formula) if isinstance(formula, str) else []
    if not found:
        return formula, None
    if len(found) > 1 or found[0][0] != "1":
        raise ValueError("a formula takes one random intercept, written like (1|batch), and no random slope")
    rest = re.sub(rf"\+\s*{term}", "", formula)
    return re.sub(term, "1", rest), found[0][1].strip("`")


@dataclass(frozen=True)
class Terms:
    """The two formulas' encodings, which new rows must share."""

    scale: Encoding
    shape: Encoding
    exposure: Any  # A column's name, its values, or None.
    shape_name: str | None = "beta"  # None if the family has no shape.
    others: int = 0  # How many more parameters the family has.

    def as_state(self) -> dict[str, Any]:
        """Plain values, for a pickle."""
        return vars(self) | {"scale": self.scale._asdict(), "shape": self.shape._asdict()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Terms:
        encodings: dict[str, Any] = {name: stored_encoding(state[name]) for name in ("scale", "shape")}
        return cls(**state | encodings)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(self.from_state(state)))  # Pickles of format 1 name this class.

    @property
    def scale_names(self) -> tuple[str, ...]:
        return self.scale.names

    @property
    def shape_names(self) -> tuple[str, ...]:
        names = self.shape.names
        if names == ("Intercept",):
            return (self.shape_name,) if self.shape_name else ()
        return tuple(f"shape:{name}" for name in names)

    def row(self, by_scale: list[Floats], by_shape: list[Floats], offset: Floats) -> Floats:
        """Covariates as a regression family takes them."""
        columns = [*by_scale, *(by_shape if self.shape_name else []), *[np.ones(len(offset))] * self.others, offset]
        return np.stack(columns).T  # Each column stays in one piece, at a third of the cost of interleaving them.

    @property
    def categories(self) -> dict[str, list[Any]]:
        return self.scale.categories | self.shape.categories

    def covariates(self, given: Any, exposure: Any = None) -> Floats:
        """For new rows."""
        frame = as_frame(given)
        for name, levels in self.categories.items():
            if name in frame and (unseen := ~frame[name].isin(levels) & frame[name].notna()).any():
                row = int(unseen.to_numpy().argmax())
                problem = f"column {name!r} has the category '{frame[name].iloc[row]}', which the fit never saw"
                raise RowError(row, problem)
        if exposure is None and not isinstance(self.exposure, str | None):
            raise ValueError("the model has an exposure, so give exposure= for the new rows too")
        if exposure is not None and self.exposure is None:
            raise ValueError("the model was fitted without an exposure, so it takes no exposure=")
        offset = _offset(given, self.exposure if exposure is None else exposure)
        return self.row(self.scale.columns(frame), self.shape.columns(frame), offset)


def _offset(frame: Any, exposure: Any) -> Floats:
    values = column_of(frame, exposure, "exposure")
    if values is None:
        return np.zeros(len(as_frame(frame)))
    name = f"column {exposure!r}" if isinstance(exposure, str) else "exposure"
    refuse((values <= 0) | (values == np.inf), name, values, "an exposure must be positive and finite")
    return np.log(values)


def encode(
    formula: str, shape: str, frame: pd.DataFrame, exposure: Any, family: Family, open_ended: bool = False
) -> tuple[Terms, Floats, Floats]:
    """The terms, the response and the covariates. An `open_ended` response is a lower limit, which may be blank."""
    whole, of_shape = _parsed(formula), _parsed(shape)
    if not hasattr(whole, "lhs") or hasattr(of_shape, "lhs") or isinstance(whole.rhs, tuple):
        raise ValueError("write the formula as 'response ~ terms', and shape as terms alone")
    if not len(frame):
        raise ValueError("the data frame has no rows")
    frame = _without_unused_levels(frame)
    blanks = dict.fromkeys(uses_of(whole.lhs, frame) if open_ended else (), 0)
    refuse_large([whole.lhs, whole.rhs, of_shape], frame)
    of_response, response = encoded(whole.lhs, frame.fillna(blanks) if blanks else frame)
    (scale_spec, by_scale), (shape_spec, by_shape) = encoded(whole.rhs, frame), encoded(of_shape, frame)
    if len(response) != 1 or of_response.categories:
        raise ValueError(f"the response in {formula!r} must be one column of numbers")
    if not by_scale or not by_shape:
        raise ValueError("the formula and the shape each need a term; write 1 for a constant")
    shape_name = log_shape_of(family)
    if shape_name is None and shape_spec.names != ("Intercept",):
        raise ValueError(f"{family.name} has no single positive shape, so it takes no shape={shape!r}; {DECLARE}")
    terms = Terms(scale_spec, shape_spec, exposure, shape_name, len(family.links) - 1 - bool(shape_name))
    if clash := {*terms.scale_names} & {*terms.shape_names, *family.links} - {*family.roles.scales}:
        raise ValueError(f"the name {clash.pop()!r} is taken by the shape or another parameter; rename that column")
    return terms, response[0], terms.row(by_scale, by_shape, _offset(frame, exposure))


def _without_unused_levels(frame: pd.DataFrame) -> pd.DataFrame:
    """A filtered frame keeps the categories of the whole, which would each get a column of zeros."""
    categorical = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.CategoricalDtype)]
    trimmed = frame.copy(deep=False)
    for name in categorical:
        trimmed[name] = frame[name].cat.remove_unused_categories()
    return trimmed


def refuse_collinear(columns: Floats, names: tuple[str, ...]) -> None:
    if len(columns) < len(names):
        raise ValueError(f"there are {len(columns)} rows for the {len(names)} columns {', '.join(names)}")
    # The usual case, at a small part of the cost. Columns that are independent in some rows are so in all.
    for rows in (columns[:: 1 + len(columns) // 4096], columns):
        gram = rows.T @ rows
        lengths = np.sqrt(np.diag(gram))
        if lengths.all() and np.linalg.eigvalsh(gram / lengths / lengths[:, None])[0] > 1e-8:
            return
    upper = qr(columns, mode="raw", check_finite=False)[1]
    for j in np.flatnonzero(np.abs(np.diag(upper)) <= 1e-11 * lengths):
        if not lengths[j]:
            raise ValueError(f"column {names[j]!r} is 0 in every row; drop it, or its unused category")
        shares = np.abs(solve_triangular(upper[:j, :j], upper[:j, j])) * lengths[:j] / lengths[j]
        others = ", ".join(repr(name) for name, share in zip(names, shares, strict=False) if share > 1e-8)
        raise ValueError(f"column {names[j]!r} is collinear with {others}; drop one of them")
