"""A life test whose cost goes by its failures, however many units it has."""

from __future__ import annotations

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp

from dwjax._arrays import Keys, Vector
from dwjax._families.family import Family
from dwjax._sample import Sample
from dwjax._simulation.observing import LifeTest


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class EarlyFailures(LifeTest):
    """Only the `width` shortest lives are drawn, and the last row stands for all the longer ones too.

    So `width` must be more than the number of failures that can come before `limit`, or else hold every unit.
    """

    def draw(self, family: Family, u: Vector, key: Keys) -> Sample:
        sample = super().draw(family, u, key)
        return replace(sample, counts=jnp.asarray(sample.counts).at[-1].add(jnp.maximum(self.size - self.width, 0)))
