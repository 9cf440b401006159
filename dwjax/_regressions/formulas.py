"""From formulas and a data frame to covariates, with errors that name the column."""

from __future__ import annotations

import copy
import re
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import qr, solve_triangular

from dwjax._data import Floats, RowError, aligned, as_column, refuse
from dwjax._families.family import Family
from dwjax._families.regression import log_shape_of
from dwjax._families.roles import DECLARE


def as_frame(frame: Any) -> pd.DataFrame:
    if isinstance(frame, pd.DataFrame | Mapping):
        renumbered = pd.DataFrame(frame).copy(deep=False)
        renumbered.index = pd.RangeIndex(len(renumbered))  # reset_index would copy every column.
        for name, dtype in renumbered.dtypes.items():
            if isinstance(dtype, pd.StringDtype):  # formulaic takes only objects for categories.
                renumbered[name] = renumbered[name].astype(object)
        return renumbered
    if not hasattr(frame, "get_columns"):
        raise ValueError(f"expected a pandas or Polars data frame, not a {type(frame).__name__}")
    # Polars' own to_pandas would need pyarrow.
    columns = {column.name: column.to_numpy() for column in frame.get_columns()}
    for name, dtype in frame.schema.items():
        if type(dtype).__name__ == "Enum":
            columns[name] = pd.Categorical(columns[name], dtype.categories.to_list())
    return pd.DataFrame(columns)


def column_of(frame: Any, column: Any, role: str, blank: float | None = None) -> Floats | None:
    """A column given by its name or by its values. `blank` stands for a missing value, if those are allowed."""
    if column is None:
        return None
    if isinstance(column, str):
        frame = as_frame(frame)
        if column not in frame:
            raise ValueError(f"{role}={column!r} is not a column; the columns are {', '.join(map(str, frame.columns))}")
        column, role = frame[column], f"column {column!r}"
    else:
        (column,) = aligned(frame, column)
    if blank is not None:
        column = np.where(pd.isna(np.asarray(column)), blank, column)
    return as_column(column, role, len(as_frame(frame)))


def _columns(formula: Any, frame: pd.DataFrame) -> tuple[Any, list[Floats]]:
    """The formula's encoding, and the columns that it makes."""
    from formulaic import model_matrix  # Slow to import, and only regression needs it.
    from formulaic.errors import DataMismatchWarning, FormulaicError

    for name in sorted(map(str, formula.required_variables)):
        if name in frame and frame[name].dtype.kind in "mM":
            raise ValueError(f"column {name!r} holds dates or durations; turn it into a number, in the unit you want")
        if name in frame and frame[name].isna().any():
            row = int(frame[name].isna().to_numpy().argmax())
            raise RowError(row, f"column {name!r} has a missing value; remove or fill the row")
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = model_matrix(formula, frame, context={}, output="pandas", na_action="ignore")
    except (FormulaicError, DataMismatchWarning) as error:
        raise ValueError(
            f"cannot apply the formula to the columns {', '.join(map(str, frame.columns))}: {error}"
        ) from None
    names = matrix.model_spec.column_names
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two terms of the formula are named {twice[0]!r}; rename that column")
    columns = [np.asarray(values, float) for _, values in matrix.items()]
    for name, values in zip(names, columns, strict=True):
        refuse(~np.isfinite(values), f"column {name!r}", values, "it must be a finite number")
    return matrix.model_spec, columns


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
    left, right = (
        {str(name) for part in parts for name in part.required_variables}
        for parts in ([whole.lhs], [whole.rhs, _parsed(shape)])
    )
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


def _categories(spec: Any) -> dict[str, list[Any]]:
    """The levels of each column that enters the formula as a category, just as it stands."""
    found = {}
    for factor, variables in spec.factor_variables.items():
        levels = spec.encoder_state.get(factor.expr, (None, {}))[1].get("categories")
        for name in map(str, variables):
            written = factor.expr.replace("`", "")
            if levels is not None and (written == name or written.startswith((f"C({name})", f"C({name},"))):
                found[name] = list(levels)
    return found


@dataclass(frozen=True)
class Terms:
    """The two formulas' encodings, which new rows must share."""

    scale: Any
    shape: Any
    exposure: Any
    shape_name: str | None = "beta"  # None if the family has no shape.
    others: int = 0  # How many more parameters the family has.

    @property
    def scale_names(self) -> tuple[str, ...]:
        return tuple(self.scale.column_names)

    @property
    def shape_names(self) -> tuple[str, ...]:
        names = tuple(self.shape.column_names)
        if names == ("Intercept",):
            return (self.shape_name,) if self.shape_name else ()
        return tuple(f"shape:{name}" for name in names)

    def row(self, by_scale: list[Floats], by_shape: list[Floats], offset: Floats) -> Floats:
        """Covariates as a regression family takes them."""
        columns = [*by_scale, *(by_shape if self.shape_name else []), *[np.ones(len(offset))] * self.others, offset]
        return np.stack(columns).T  # Each column stays in one piece, at a third of the cost of interleaving them.

    @property
    def categories(self) -> dict[str, list[Any]]:
        return _categories(self.scale) | _categories(self.shape)

    def covariates(self, frame: pd.DataFrame, exposure: Any = None) -> Floats:
        """For new rows."""
        for name, levels in self.categories.items():
            if name in frame and (unseen := ~frame[name].isin(levels) & frame[name].notna()).any():
                row = int(unseen.to_numpy().argmax())
                raise RowError(
                    row, f"column {name!r} has the category '{frame[name].iloc[row]}', which the fit never saw"
                )
        if exposure is None and not isinstance(self.exposure, str | None):
            raise ValueError("the model has an exposure, so give exposure= for the new rows too")
        if exposure is not None and self.exposure is None:
            raise ValueError("the model was fitted without an exposure, so it takes no exposure=")
        offset = _offset(frame, self.exposure if exposure is None else exposure)
        # formulaic writes to an encoding as it goes, so an error would leave ours changed.
        scale, shape = copy.deepcopy((self.scale, self.shape))
        return self.row(_columns(scale, frame)[1], _columns(shape, frame)[1], offset)


def _offset(frame: pd.DataFrame, exposure: Any) -> Floats:
    values = column_of(frame, exposure, "exposure")
    if values is None:
        return np.zeros(len(frame))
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
    blanks = {str(name): 0 for name in whole.lhs.required_variables if open_ended and str(name) in frame}
    response_spec, response = _columns(whole.lhs, frame.fillna(blanks) if blanks else frame)
    (scale_spec, by_scale), (shape_spec, by_shape) = _columns(whole.rhs, frame), _columns(of_shape, frame)
    if len(response) != 1 or _categories(response_spec):
        raise ValueError(f"the response in {formula!r} must be one column of numbers")
    if not by_scale or not by_shape:
        raise ValueError("the formula and the shape each need a term; write 1 for a constant")
    shape_name = log_shape_of(family)
    if shape_name is None and tuple(shape_spec.column_names) != ("Intercept",):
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
