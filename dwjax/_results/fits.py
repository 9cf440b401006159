"""The results of many fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dwjax._arrays import Array
from dwjax._display import Printed
from dwjax._families.model import Model, RawEstimate
from dwjax._inference.fitted import fitted_distribution
from dwjax._public import public
from dwjax._status import FIRST_WITHOUT_ESTIMATE, Cause, Status, status_of


def describe(model: Model, method: str) -> str:
    family = model.family
    return f"{family.name}{'' if family.start is None else f' (support from {family.start})'} by {method}"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Fits(Printed):
    """One entry for each sample, in the order given. A parameter with no value is NaN."""

    _model: Model
    _estimates: RawEstimate
    method: str

    def __getstate__(self) -> dict[str, Any]:
        model = self._model
        return {"family": model.family, "held": model.held, "estimates": tuple(self._estimates), "method": self.method}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_model" not in state:  # Pickles of format 1 hold the attributes themselves.
            model = Model(state["family"], state["held"])
            state = {"_model": model, "_estimates": RawEstimate(*state["estimates"]), "method": state["method"]}
        vars(self).update(state)

    @property
    def family(self) -> str:
        return self._model.family.name

    @property
    def start(self) -> int | None:
        return self._model.family.start

    @cached_property
    def params(self) -> dict[str, Array]:
        return {name: np.array(values) for name, values in self._model.values(self._estimates.u).items()}

    @cached_property
    def se(self) -> dict[str, Array]:
        return self._model.standard_errors(self._estimates)

    @property
    def loglik(self) -> Array:
        return self._estimates.loglik

    @cached_property
    def status(self) -> Array:
        """`Status` codes."""
        return status_of(self._estimates.cause)

    @property
    def failed(self) -> int:
        """How many samples have no estimate, or did not converge."""
        return int((self._estimates.cause >= FIRST_WITHOUT_ESTIMATE).sum())

    @property
    def dist(self) -> Any:
        """The fitted distributions, as one batched distribution."""
        return fitted_distribution(self._model.family, self._estimates.u.T)

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample. `note` says why a status is not OK."""
        causes, which = np.unique(self._estimates.cause, return_inverse=True)
        notes = np.array([str(Cause(cause).note(self.start)) for cause in causes], object)
        errors = {f"{name}_se": values for name, values in self.se.items()}
        names = np.array([status.name for status in Status], object)
        outcome = {"loglik": self.loglik, "status": names[self.status], "note": notes[which]}
        return pd.DataFrame(self.params | errors | outcome)

    def __len__(self) -> int:
        return len(self._estimates.cause)

    def __repr__(self) -> str:
        counts = enumerate(np.bincount(self.status))
        tally = ", ".join(f"{count:,} {Status(code).name}" for code, count in counts if count)
        return f"{len(self):,} fits of {describe(self._model, self.method)}: {tally}"
