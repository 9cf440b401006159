import os
from pathlib import Path

import jax
import pandas as pd
import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
SHARED = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for the run, so that workers and subprocesses compile each kernel once."""
    root = tmp_path_factory.getbasetemp()
    folder = (root.parent if "PYTEST_XDIST_WORKER" in os.environ else root) / "cache"
    os.environ["XDG_CACHE_HOME"] = str(folder)
    os.environ.pop("DWJAX_CACHE", None)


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
