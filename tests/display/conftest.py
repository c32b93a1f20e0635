import matplotlib.pyplot as plt
import pytest

import lspm_jax as lspm


@pytest.fixture(scope="session")
def simulation():
    teams = ["red", "green", "blue"] * 14
    return lspm.simulate(42, seed=1, attributes={"team": teams, "age": range(20, 62)})


@pytest.fixture(scope="session")
def fit(simulation, tmp_path_factory):
    """The one real fit, saved and loaded. Every other shape is made from it."""
    path = tmp_path_factory.mktemp("fit") / "fit.npz"
    lspm.fit(simulation[0]).save(path)
    loaded = lspm.load(path)
    assert loaded.n_dims == 2
    return loaded


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")
