"""Array types, by what they hold. They are JAX's arrays inside kernels, and NumPy's outside."""

from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

# The same code runs on both kinds, which share no type. So a checker holds each use to JAX's interface, and lets
# NumPy's arrays and plain numbers in.
if TYPE_CHECKING:
    Array: TypeAlias = jax.Array | Any
else:
    Array = jax.Array | np.ndarray

Values: TypeAlias = Float[Array, "..."]  # Of any shape; functions of them work element by element.
Number: TypeAlias = Float[Array, "..."] | float
Scalar: TypeAlias = Float[Array, "*batch"]  # One for each sample.
Rows: TypeAlias = Float[Array, "*batch rows"]
Vector: TypeAlias = Float[Array, "*batch parameters"]
Points: TypeAlias = Float[Array, "points parameters"]
Matrix: TypeAlias = Float[Array, "*batch parameters parameters"]
Covariates: TypeAlias = Float[Array, "*rows columns"]
Limits: TypeAlias = Float[Array, "*batch 2"]
Flags: TypeAlias = Bool[Array, "..."]
Codes: TypeAlias = Int[Array, "..."]
Keys: TypeAlias = UInt32[Array, "*batch 2"]


Box: TypeAlias = tuple[Vector, Vector]  # The lower and the upper bounds.
