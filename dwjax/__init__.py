"""Discrete and continuous Weibull models in JAX."""

from dwjax._data import Data

__all__ = ["Data"]
