import os
import warnings

import jax
import pytest

import lspm_jax as lspm


@pytest.fixture(scope="session", autouse=True)
def shared_compilations(tmp_path_factory):
    """Workers and the commands that they start share what they compile, for this run alone."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["XDG_CACHE_HOME"] = str(base / "cache")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        folder = str(base / "compiled")
        os.environ["JAX_COMPILATION_CACHE_DIR"] = folder
        os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.3"
        jax.config.update("jax_compilation_cache_dir", folder)
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.3)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def study():
    """A network of the paper's second study, its truth, and its default fit."""
    net, truth = lspm.simulate(100, seed=0)
    with warnings.catch_warnings(action="error", category=lspm.FitWarning):
        return net, truth, lspm.fit(net)
