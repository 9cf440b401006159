"""A family made from any `Lifetime` subclass, by way of its declared constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dwjax._distributions.discrete import DiscreteLifetime
from dwjax._distributions.family import Family
from dwjax._distributions.links import Link, limits_of, onto
from dwjax._sample import Array


@dataclass(frozen=True)
class ClassFamily(Family):
    cls: Any = None
    label: str = ""

    def __post_init__(self) -> None:
        for name, constraint in self.cls.arg_constraints.items():
            if constraint.event_dim or constraint.is_discrete:
                raise ValueError(f"{self.name}'s parameter {name} must be one real number in an interval")
        if not self.cls.arg_constraints:
            raise ValueError(f"{self.name} must declare its parameters in arg_constraints")

    @property
    def name(self) -> str:
        return self.label or self.cls.__name__

    @property
    def links(self) -> dict[str, Link]:
        return {name: onto(*limits_of(constraint)) for name, constraint in self.cls.arg_constraints.items()}

    @property
    def summed(self) -> bool:
        return self.discrete and self.cls._summed

    def distribution(self, u: Array) -> Any:
        params = {name: link.value(u[i]) for i, (name, link) in enumerate(self.links.items())}
        return self.cls(**params, **({"start": self.start} if self.discrete else {}), validate_args=False)


def family_of_class(cls: Any, label: str = "") -> ClassFamily:
    return ClassFamily(cls.start if issubclass(cls, DiscreteLifetime) else None, cls, label)
