"""Making the CPU take an accelerator's ways, as far as dwjax can tell."""

from contextlib import contextmanager
from functools import lru_cache

import jax
import pytest

from dwjax._runtime import compiling, devices


@contextmanager
def accelerator(memory=None):
    """Gives a list of each kernel that runs, as its name and the leaves of its arguments."""
    calls, build = [], compiling._executable

    def noting(function, *rest):
        built = build(function, *rest)
        return built._replace(call=lambda *leaves: calls.append((function.__name__, leaves)) or built.call(*leaves))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax, "default_backend", lambda: "gpu")
        patch.setenv("DWJAX_CACHE", "off")  # JAX's own cache would stay on for all later tests.
        patch.setattr(compiling, "_executable", noting)
        patch.setattr(compiling, "_slot_for", lru_cache(256)(compiling._slot_for.__wrapped__))
        if memory:
            patch.setattr(devices, "_USUAL_MEMORY", memory)
        yield calls
