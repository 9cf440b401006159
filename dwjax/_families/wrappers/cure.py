"""A share that never fails."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp

from dwjax._arrays import Codes, Points
from dwjax._families.family import Anchor, Family, Held
from dwjax._families.time_axis import failures_of
from dwjax._families.wrappers.base import held_within, side_by_side, wrapped
from dwjax._numerics.links import SHARE
from dwjax._sample import Sample
from dwjax.distributions import Cure, DiscreteCure


def cure(base: Family) -> Family:
    distribution = DiscreteCure if base.discrete else Cure
    family = wrapped(
        f"cure({base.name})", ("cure", base.spec), {"p_cure": SHARE}, [base], distribution, cure, [_at_risk]
    )

    def guess(sample: Sample, anchor: Anchor, held: Held) -> Points:
        """Every running unit cured, or none."""
        running = 1 - sample.failures.sum() / sample.size
        inner = held_within(held, 1, base)
        all_cured = side_by_side(0.01 + 0.95 * running, base.guess(failures_of(sample), anchor, inner))
        return jnp.concatenate([all_cured, side_by_side(0.01, base.guess(sample, anchor, inner))])

    def diagnose(sample: Sample, held: Held) -> Codes:
        whole = family.diagnose(sample, dict.fromkeys(range(len(family.links)), 0.0))
        inner = held_within(held, 1, base)
        return jnp.where(whole > 0, whole, base.diagnose(sample if 0 in held else failures_of(sample), inner))

    return replace(family, guess=guess, diagnose=diagnose, search=family.search._replace(tries=2 * base.search.tries))


def _at_risk(sample: Sample) -> Sample:
    return replace(sample, counts=jnp.where(sample.failures.sum() > 0, sample.failures, sample.counts))
