"""A formula's random terms, such as (1 + x|lot): finding them, and the columns and groups that they make."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dwjax._columns import RowError
from dwjax._errors import InputError
from dwjax._posterior.random_effects.terms import Grouping
from dwjax._regressions.encoding import Encoding, encoded, parsed, refuse_unseen
from dwjax._regressions.factors import refuse_large
from dwjax._regressions.frames import without_unused_levels

_MOST_EFFECTS_IN_GROUP = 6


class RandomTerm(NamedTuple):
    formula: str  # Of the columns whose coefficients differ between the groups.
    columns: tuple[str, ...]  # Each combination of their values is a group.


def split_random(formula: Any) -> tuple[Any, list[RandomTerm]]:
    """The formula without its random terms, and those. (1|a/b) is short for (1|a) + (1|a:b)."""
    if not isinstance(formula, str):
        return formula, []
    random_terms = list[RandomTerm]()
    opened = []
    rest = ""
    done = 0
    for mark in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[(){}]|\|\|?", formula):
        if mark[0] in "({":
            opened.append([mark])
        elif mark[0] in ("|", "||") and opened:
            opened[-1].append(mark)
        elif mark[0] in ")}" and opened:
            first, *bars = opened.pop()
            before = formula[: first.start()].rstrip()
            if opened or not bars or first[0] == "{" or re.search(r"[\w`]$", before):
                continue  # It is Python's "or", in a function's arguments.
            text = formula[first.start() : mark.end()]
            after = formula[mark.end() :].lstrip()
            if len(bars) > 1 or bars[0][0] == "||":
                raise InputError(f"cannot read {text}; for uncorrelated effects, write (1|g) + (0 + x|g)")
            if before[-1:] not in "+~" or after[:1] not in "+-":
                raise InputError(f"{text} must be a term of its own, joined to the others by +")
            random_terms += _expanded(
                formula[first.end() : bars[0].start()].strip(), formula[bars[0].end() : mark.start()]
            )
            is_added = before.endswith("+")
            rest += formula[done : len(before) - 1] if is_added else formula[done : first.start()] + "1"
            done = mark.end()
    return rest + formula[done:], random_terms


def _expanded(terms: str, groups: str) -> list[RandomTerm]:
    expanded, columns = [], list[str]()
    for quoted, bare, joint in re.findall(r"\s*(?:`([^`]+)`|([^:/]+?))\s*([:/]|$)", groups):
        columns.append(quoted or bare)
        if joint != ":":
            expanded.append(RandomTerm(terms, tuple(columns)))
    if not expanded or not terms:
        raise InputError(f"a random term needs terms and a column, as in (1|lot); not ({terms}|{groups})")
    return expanded


class RandomPart(NamedTuple):
    """What new rows need of a random term."""

    columns: tuple[str, ...]
    encoding: Encoding | None  # None for an intercept alone, in pickles up to format 3.

    def for_rows(self, fitted: Grouping, frame: pd.DataFrame) -> Grouping:
        """A row of a new group, or of a frame that does not say, has the code -1."""
        values, codes = np.ones((len(frame), 1)), np.full(len(frame), -1)
        if self.encoding is not None:
            refuse_unseen(self.encoding.categories, frame)
            values = np.stack(self.encoding.columns(frame), 1)
        if all(name in frame for name in self.columns):
            labels = _labels(frame, self.columns)
            codes = pd.Index(fitted.levels).get_indexer(labels)
            if (alike := (codes < 0) & labels.astype(str).isin(map(str, fitted.levels)).to_numpy()).any():
                raise RowError(int(alike.argmax()), f"column {fitted.name!r} has a known group, but of another type")
        return fitted._replace(codes=codes, values=values)


def _labels(frame: pd.DataFrame, columns: tuple[str, ...]) -> pd.Series:
    if len(columns) == 1:
        return frame[columns[0]]
    # So that lot 3 is the same group whether its column holds whole numbers or floats.
    texts = [
        frame[name].map(lambda label: f"{label:.15g}" if isinstance(label, float) else str(label)) for name in columns
    ]
    return pd.Series(map(":".join, zip(*texts, strict=True)), dtype=object)


def encode_random(terms: list[RandomTerm], frame: pd.DataFrame) -> tuple[list[RandomPart], list[Grouping]]:
    parts = []
    groupings = []
    frame = without_unused_levels(frame)
    for text, columns in terms:
        for name in columns:
            if name not in frame:
                raise InputError(f"{name!r} is not a column; the columns are {', '.join(map(str, frame.columns))}")
            if (missing := frame[name].isna().to_numpy()).any():
                raise RowError(int(missing.argmax()), f"column {name!r} has a missing value; remove or fill the row")
        codes, levels = pd.factorize(_labels(frame, columns))
        name = ":".join(columns)
        if len(levels) < 2:
            raise InputError(f"column {name!r} holds one group, and a random effect needs two or more")
        refuse_large([parsed(text)], frame)
        encoding, values = encoded(parsed(text), frame)
        if not 0 < len(values) <= _MOST_EFFECTS_IN_GROUP:
            limit = f"it can have from 1 to {_MOST_EFFECTS_IN_GROUP}"
            raise InputError(f"({text}|{name}) gives each group {len(values)} effects, and {limit}")
        parts.append(RandomPart(columns, encoding))
        groupings.append(Grouping(name, levels.tolist(), codes, encoding.names, np.stack(values, 1)))
    names = [name for grouping in groupings for name in grouping.spreads]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two random terms would both have the spread {twice[0]}; keep one")
    order = np.argsort([np.prod(grouping.shape) for grouping in groupings], kind="stable")  # As the sampler needs.
    return [parts[i] for i in order], [groupings[i] for i in order]
