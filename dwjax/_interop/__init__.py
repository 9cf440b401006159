"""dwjax inside the caller's own JAX and numpyro code."""
