"""Many values of the parameters for each of some samples."""

from __future__ import annotations

from typing import NamedTuple

from dwjax._arrays import Array, Codes
from dwjax._notes import Note


class Cloud(NamedTuple):
    """Many values of u for each of some samples: points of their posteriors, or their bootstrap estimates."""

    rows: Codes  # Which samples.
    u: Array  # By sample and point. On an accelerator, padding may follow those samples.
    weights: Array = None  # Likewise. Bootstrap estimates have none.
    notes: tuple[Note, ...] = ()
