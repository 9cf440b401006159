"""How one formula turns a frame's rows into columns, as plain values that outlive a version of formulaic."""

from __future__ import annotations

import copy
import itertools
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._columns import Floats, RowError, refuse
from dwjax._errors import InputError
from dwjax._formatting import some
from dwjax._imports import quietly
from dwjax._regressions.factors import is_category, is_row_wise, names_in, refuse_false_powers, used_columns
from dwjax._regressions.stresses import FUNCTIONS


class Encoding(NamedTuple):
    terms: list[list[tuple[str, str]]]  # Each factor's text, and how formulaic evaluates it.
    names: tuple[str, ...]  # Of the columns.
    levels: dict[str, list[Any] | None]  # By factor; None for one that holds numbers.
    state: dict[str, Any]  # What transforms such as center(x) learnt from the fit's rows.
    across_rows: str = ""  # A column whose value in one row depends on the others, if there is one.

    @property
    def categories(self) -> dict[str, list[Any]]:
        """The levels of each column that enters the formula as a category, just as it stands."""
        categories = {}
        for text, method in itertools.chain(*self.terms):
            for name in names_in(text)[0] if method == "python" else [text]:
                plainly = method == "lookup" or is_category(text, name)
                if plainly and (levels := self.levels.get(text)) is not None:
                    categories[name] = levels
        return categories

    def uses(self, frame: pd.DataFrame) -> list[str]:
        """The frame's columns that it reads."""
        factors = itertools.chain(*self.terms)
        names = {name for text, method in factors for name in (names_in(text)[0] if method == "python" else [text])}
        return [name for name in frame if name in names]

    def partners(self, name: str, frame: pd.DataFrame) -> list[str]:
        """The frame's other columns that share a term with this one, so that its effect depends on them."""
        reads = [self._replace(terms=[term]).uses(frame) for term in self.terms]
        return [other for other in frame if other != name and any(name in each and other in each for each in reads)]

    def columns(self, frame: pd.DataFrame) -> list[Floats]:
        """For new rows."""
        columns = self._applied(frame)
        if culprit := self.across_rows or self._depends_on_others(frame, columns):
            advice = "fit again with center(x) or scale(x), which keep the fit's own mean, or compute the column first"
            raise InputError(f"{culprit} depends on all the rows, so new ones would change its meaning; {advice}")
        return columns

    def _applied(self, frame: pd.DataFrame) -> list[Floats]:
        from formulaic import ModelSpec, SimpleFormula
        from formulaic.parser.types import Factor, Term

        terms = [Term([Factor(text, eval_method=method) for text, method in term]) for term in self.terms]
        formula, kinds = SimpleFormula(terms, _ordering="none"), {}
        for text, levels in self.levels.items():
            numbers = Factor.Kind.NUMERICAL, dict[str, Any]()
            kinds[text] = numbers if levels is None else (Factor.Kind.CATEGORICAL, {"categories": levels})
        # formulaic writes to its state as it goes, so an error would leave ours changed.
        state, kinds = copy.deepcopy((self.state, kinds))
        spec = ModelSpec(formula, transform_state=state, encoder_state=kinds)
        made, columns = _built(spec, formula, frame)
        if tuple(made.column_names) != self.names:
            raise InputError(f"these rows give the columns {some(made.column_names)}, not {some(self.names)}")
        return columns

    def _depends_on_others(self, frame: pd.DataFrame, columns: list[Floats]) -> str:
        """Found by making some rows again without the rest: those where a column is least, and then greatest."""
        doubtful = [
            text for text, method in itertools.chain(*self.terms) if method == "python" and not is_row_wise(text)
        ]
        if len(frame) < 2 or not doubtful:
            return ""
        for extreme in (np.argmin, np.argmax):
            rows = np.unique([int(extreme(column)) for column in columns if column.min() < column.max()] or [0])
            for part in np.array_split(rows, 2) if len(rows) == len(frame) else [rows]:
                try:
                    again = self._applied(frame.iloc[part].reset_index(drop=True))
                except InputError:
                    return doubtful[0]
                for name, whole, alone in zip(self.names, columns, again, strict=True):
                    if not np.allclose(alone, whole[part], rtol=1e-9, atol=1e-12 * np.abs(whole).max()):
                        return name
        return ""


def parsed(text: Any) -> Any:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    try:
        formula = Formula(text)
    except (FormulaicError, SyntaxError) as error:
        raise InputError(f"cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
    if isinstance(text, str):
        refuse_false_powers(text)
    return formula


def refuse_unseen(categories: dict[str, list[Any]], frame: pd.DataFrame) -> None:
    for name, levels in categories.items():
        if name in frame and (unseen := ~frame[name].isin(levels) & frame[name].notna()).any():
            row = int(unseen.to_numpy().argmax())
            raise RowError(row, f"column {name!r} has the category '{frame[name].iloc[row]}', which the fit never saw")


def encoded(formula: Any, frame: pd.DataFrame) -> tuple[Encoding, list[Floats]]:
    spec, columns = _built(formula, formula, frame)
    encoding = stored_encoding(spec)
    return encoding._replace(across_rows=encoding._depends_on_others(frame, columns)), columns


def stored_encoding(stored: Any) -> Encoding:
    """From a pickle's plain values, or from formulaic's own record, which pickles of formats 1 and 2 hold."""
    if isinstance(stored, dict):
        return Encoding(**stored)
    terms = [[(factor.expr, factor.eval_method.value) for factor in term.factors] for term in stored.formula]
    kinds = stored.encoder_state.items()
    levels = {text: list(its["categories"]) if "categories" in its else None for text, (_, its) in kinds}
    return Encoding(terms, tuple(stored.column_names), levels, stored.transform_state)


def _built(recipe: Any, formula: Any, frame: pd.DataFrame) -> tuple[Any, list[Floats]]:
    """`recipe` is the formula, or formulaic's record of it."""
    from formulaic import model_matrix  # Slow to import, and only regression needs it.
    from formulaic.errors import DataMismatchWarning, FormulaicError

    used = used_columns(formula, frame)
    try:
        with quietly(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = model_matrix(recipe, used, context=FUNCTIONS, output="pandas", na_action="ignore")
    except (FormulaicError, DataMismatchWarning) as error:
        raise InputError(f"cannot apply the formula to the columns {some(list(frame.columns), 30)}: {error}") from None
    names = matrix.model_spec.column_names
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two terms of the formula are named {twice[0]!r}; rename that column")
    columns = [np.asarray(values, float) for _, values in matrix.items()]
    for name, values in zip(names, columns, strict=True):
        refuse(~np.isfinite(values), f"column {name!r}", values, "it must be a finite number")
    return matrix.model_spec, columns
