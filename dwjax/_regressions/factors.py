"""What a formula's factors ask of a frame: which columns, of which type, and how wide a matrix they would make."""

from __future__ import annotations

import ast
import math
import re
from typing import Any

import numpy as np
import pandas as pd

from dwjax._columns import RowError
from dwjax._errors import InputError
from dwjax._regressions.stresses import FUNCTIONS

MOST_COLUMNS, MOST_CELLS = 2000, 500_000_000
# In a factor with one of these, a whole number may be a label or a mask, which a float would not be.
_NEEDS_TYPES = ast.Attribute, ast.Subscript, ast.BitAnd, ast.BitOr, ast.BitXor, ast.Invert, ast.LShift, ast.RShift


def factors_of(formula: Any) -> list[Any]:
    return list(dict.fromkeys(factor for term in formula for factor in term.factors))


def uses_of(formula: Any, frame: pd.DataFrame) -> dict[str, bool]:
    """The frame's columns that the formula reads, and for each whether that is as a plain number only.

    formulaic's `required_variables` misses a name with a dot, and one that a transform also has.
    """
    uses: dict[str, bool] = {}
    for factor in factors_of(formula):
        names, plain = names_in(factor.expr) if is_code(factor) else ([factor.expr], True)
        if factor.eval_method.value != "literal":
            uses |= {name: plain and uses.get(name, True) for name in names if name in frame}
    return uses


def is_code(factor: Any) -> bool:
    return factor.eval_method.value == "python"


def is_category(code: str, name: str) -> bool:
    """Whether the factor is that column as a category, just as it stands."""
    return code.replace("`", "").startswith((f"C({name})", f"C({name},"))


def names_in(code: str) -> tuple[list[str], bool]:
    """The names that an expression reads and does not call, and whether it takes them as plain numbers."""
    quoted = {f"_quoted{i}": name for i, name in enumerate(re.findall("`([^`]*)`", code))}
    aliases = iter(quoted)
    try:
        nodes = list(ast.walk(ast.parse(re.sub("`[^`]*`", lambda _: next(aliases), code).strip(), mode="eval")))
    except SyntaxError:
        return [], True  # formulaic will say what is wrong.
    calls = [node for node in nodes if isinstance(node, ast.Call) and isinstance(node.func, ast.Name)]
    called = {call.func: ast.unparse(call.func) for call in calls}
    names = [quoted.get(node.id, node.id) for node in nodes if isinstance(node, ast.Name) and node not in called]
    by_text = [given for call in calls if called[call.func] == "Q" for given in call.args]
    names += [str(given.value) for given in by_text if isinstance(given, ast.Constant)]
    labels = {"C", "hashed"} & {*called.values()}
    return names, not labels and not any(isinstance(node, _NEEDS_TYPES) for node in nodes)


def refuse_false_powers(formula: str) -> None:
    """Two ways of writing a square are valid, and mean something else."""
    from formulaic.parser.algos.tokenize import tokenize

    tokens = [(token.kind.value, token.token) for token in tokenize(formula) if token.kind]
    for (kind, text), (_, following) in zip(tokens, [*tokens[1:], ("", "")], strict=True):
        if kind == "python" and "^" in re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", text):
            raise InputError(f"in {text}, ^ is Python's exclusive or; write ** for a power")
        if kind in ("name", "python") and following.startswith(("^", "**")):
            raise InputError(
                f"a formula crosses {text} with itself, which adds no term; for a square, write I({text}**2)"
            )


def is_row_wise(code: str) -> bool:
    """Whether it is plain arithmetic, in which one row cannot affect another."""
    called = set(re.findall(r"([\w)]+)\s*\(", code))
    return (
        called <= {"log", "log2", "log10", "exp", "I", *FUNCTIONS}
        and re.fullmatch(r"(\w|\.\d|[ ()+*/-])+", code) is not None
    )


def used_columns(formula: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """Those alone, so that no other column hides a transform of its name; and in types that do not overflow."""
    columns = {}
    for name, plain in uses_of(formula, frame).items():
        column, kind = frame[name], frame[name].dtype.kind
        if kind in "mM":
            raise InputError(f"column {name!r} holds dates or durations; turn it into a number, in the unit you want")
        if (missing := column.isna().to_numpy()).any():
            raise RowError(int(missing.argmax()), f"column {name!r} has a missing value; remove or fill the row")
        dtype = float if kind == "f" or (plain and kind in "iub") else {"i": np.int64, "u": np.int64}.get(kind)
        columns[name] = column if dtype is None or column.dtype == dtype else column.astype(dtype)
    return pd.DataFrame(columns, frame.index, copy=False)


def refuse_large(formulas: list[Any], frame: pd.DataFrame) -> None:
    """Before the matrix is built."""
    widths = {factor.expr: _width(factor, frame) for formula in formulas for factor in factors_of(formula)}
    total = sum(math.prod(widths[factor.expr] for factor in term.factors) for formula in formulas for term in formula)
    if total > MOST_COLUMNS or total * len(frame) > MOST_CELLS:
        widest = max(widths, key=widths.__getitem__)
        size = f"the formula would make about {total:,} columns of {len(frame):,} rows"
        limit = f"the limits are {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells"
        advice = f"; {widest} has {widths[widest]:,} levels, so drop it or merge its levels"
        raise InputError(f"{size}, and {limit}{advice if widths[widest] > 1 else ''}")


def _width(factor: Any, frame: pd.DataFrame) -> int:
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.stateful_transforms import stateful_eval

    values = frame.get(factor.expr)
    if is_code(factor):
        names = {**TRANSFORMS, **FUNCTIONS, **{name: frame[name] for name in names_in(factor.expr)[0] if name in frame}}
        try:
            with np.errstate(all="ignore"):
                values = stateful_eval(factor.expr, names, {}, {}, None)
        except Exception:  # It is the user's code, and building the matrix will report it.
            return 1
    is_label = hasattr(values, "__formulaic_metadata__") and values.__formulaic_metadata__.kind.value == "categorical"
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict) or np.ndim(values) > 1:
        return len(values) if isinstance(values, dict) else np.shape(values)[1]
    if np.ndim(values) == 1 and (is_label or pd.Series(values).dtype.kind == "O"):
        return pd.Series(values).nunique()
    return 1
