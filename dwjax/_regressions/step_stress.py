"""A step-stress test's schedule, as covariates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Codes
from dwjax._columns import Floats, RowError, as_column
from dwjax._errors import InputError
from dwjax._families.family import Family
from dwjax._regressions.encoding import encoded, parsed
from dwjax._regressions.factors import MOST_CELLS, uses_of
from dwjax._regressions.formulas import Terms, columns_in
from dwjax._regressions.frames import as_frame

_MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class Schedule:
    table: pd.DataFrame  # The steps, as the user gave them.
    stresses: list[str]  # Its columns that the formula uses.
    places: Codes  # For each unit and step, the row of the table. A short schedule repeats its last row.

    @classmethod
    def of(cls, steps: Any, frame: pd.DataFrame, formula: str, others: list[str]) -> Schedule:
        table = as_frame(steps)
        if "start" not in table or not len(table):
            raise InputError("steps needs a row for each step, with the time at which it begins in a column 'start'")
        keys = [name for name in table if name != "start" and name in frame]
        stresses = [name for name in columns_in(formula, [], table)[1] if name != "start" and name not in keys]
        if not stresses:
            shared = f"; {keys[0]!r} is in the data too, so it says which units follow which steps" if keys else ""
            raise InputError(f"the formula uses no stress from steps{shared}")
        if unused := [name for name in table if name not in ("start", *keys, *stresses)]:
            raise InputError(f"steps has a column {unused[0]!r} that is in neither the formula nor the data")
        if varying := {*stresses} & {name for text in others for name in uses_of(parsed(text), table)}:
            raise InputError(
                f"a stress in steps can act on the scale alone, so take {varying.pop()!r} out of the others"
            )
        of_steps, of_units = _profiles(table, frame, keys)
        starts = as_column(table["start"], "the start of a step")
        profiles = []
        for profile in range(of_steps.max() + 1):
            rows = np.flatnonzero(of_steps == profile)
            whose = "".join(f" for {key} = {table[key].iloc[rows[0]]}" for key in keys)
            if starts[rows[0]] != 0:
                raise InputError(f"the first step{whose} must start at 0, not at {starts[rows[0]]:g}")
            if (late := ~((np.diff(starts[rows]) > 0) & (starts[rows[1:]] < np.inf))).any():
                first, second = starts[rows[late.argmax() :][:2]]
                raise InputError(f"the steps{whose} are out of order: one starts at {second:g}, after one at {first:g}")
            profiles.append(rows)
        longest = max(map(len, profiles))
        if longest > _MOST_STEPS or longest * len(frame) > MOST_CELLS // 20:
            raise InputError(f"the limits are {_MOST_STEPS} steps, and {MOST_CELLS // 20:,} steps times units")
        return cls(
            table, stresses, np.array([np.pad(rows, (0, longest - len(rows)), "edge") for rows in profiles])[of_units]
        )

    @property
    def starts(self) -> Floats:
        return self.table["start"].to_numpy(float)[self.places]

    def beside(self, frame: pd.DataFrame, formula: str) -> pd.DataFrame:
        """The frame, with the stresses that each unit was under when it was last seen."""
        response = parsed(formula).lhs
        ages = encoded(response, frame.fillna(dict.fromkeys(uses_of(response, frame), 0)))[1][0]
        last = np.maximum((self.starts < ages[:, None]).sum(1) - 1, 0)
        return self._at(frame, self.places[np.arange(len(frame)), last])

    def _at(self, frame: pd.DataFrame, places: Codes) -> pd.DataFrame:
        return frame.assign(**{name: self.table[name].to_numpy()[places] for name in self.stresses})

    def with_steps(self, covariates: Floats, terms: Terms, frame: pd.DataFrame, base: Family) -> Floats:
        """In the layout that `_families/regression.py` describes."""
        scales = base.roles.scales
        if not scales or len(scales) < base.components or base.origin.base or base.start == 0:
            raise InputError(f"steps need a life with a scale, and with no threshold or counts of 0; not {base.name}")
        if apart := [name for name, own in terms.others if own and name in scales]:
            raise InputError(f"steps speed up every component alike, so {apart[0]} can have no formula of its own")
        # Units that share their steps and their other columns share one evaluation of the formula.
        used = [name for name in terms.main.uses(frame) if name not in self.stresses]
        kinds = (
            frame[used].assign(**{" profile": self.places[:, 0]}).groupby([*used, " profile"], observed=True).ngroup()
        )
        firsts = np.unique(kinds, return_index=True)[1]
        steps = self.places.shape[1]
        rows = self._at(frame.iloc[np.tile(firsts, steps)].reset_index(drop=True), self.places[firsts].T.ravel())
        made = np.reshape(terms.main.columns(rows), (-1, steps, len(firsts)))
        own = covariates.T[: len(made)]
        starts = self.starts.T
        columns = list(covariates.T[:-1])
        for step in range(steps):
            columns += [starts[step], *(made[:, step, kinds] - own)]
        return np.stack([*columns, covariates[:, -1]]).T


def _profiles(table: pd.DataFrame, frame: pd.DataFrame, keys: list[str]) -> tuple[Codes, Codes]:
    """A number for each set of steps: for each step, and for each unit."""
    if not keys:
        return np.zeros(len(table), int), np.zeros(len(frame), int)
    labels = pd.MultiIndex.from_frame(table[keys])
    of_units = labels.unique().get_indexer(pd.MultiIndex.from_frame(frame[keys]))
    if (of_units < 0).any():
        row = int(of_units.argmin())
        raise RowError(row, f"steps has none for {', '.join(f'{key} = {frame[key].iloc[row]}' for key in keys)}")
    return labels.unique().get_indexer(labels), of_units
