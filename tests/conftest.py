import gc
import os
from pathlib import Path

import jax
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"

os.environ.setdefault("MPLBACKEND", "Agg")
# One store of kernels for every worker, subprocess and run. An edit to a kernel's source changes its key.
os.environ["DWJAX_CACHE"] = str(ROOT / ".kernel_cache")
# Most tests spend their time compiling, which takes half as long without LLVM's optimisations.
# JAX_DISABLE_MOST_OPTIMIZATIONS=0 compiles every test as a user's run would be.
UNOPTIMISED = os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1") == "1"
jax.config.update("jax_disable_most_optimizations", UNOPTIMISED)
# No test reads the lines of source that JAX would note on each step of a compiled program.
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"
jax.config.update("jax_traceback_in_locations_limit", 0)
if jax.__version_info__ < (0, 11):  # Later releases abort on this flag, which they no longer have.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
gc.set_threshold(100_000, 50, 50)  # Tracing makes many objects and little garbage.


@pytest.fixture(autouse=True)
def optimised(request, monkeypatch):
    """Tests with that mark run their kernels for longer than they compile them."""
    if request.node.get_closest_marker("optimised"):
        monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "0")
        jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", UNOPTIMISED)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def public_data():
    if not SHARED.is_dir():
        pytest.skip("the public data sets are not redistributed")
    return lambda name: pd.read_csv(SHARED / f"{name}.csv")


@pytest.fixture
def compilations():
    """A list that grows by one for each compilation."""
    seen = []

    def listen(event, duration, **_):
        if event == "/jax/core/compile/backend_compile_duration":
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
