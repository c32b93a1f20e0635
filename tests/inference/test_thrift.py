"""What saves time must not change the result, or anything of the caller's."""

import os
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import lspm_jax as lspm
from lspm_jax.inference.runtime.blas import one_blas_thread
from lspm_jax.inference.vi.moves import optimizers
from lspm_jax.inference.vi.recipes import exact
from lspm_jax.model.pairs.near import NearTiles


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    import scipy.linalg  # noqa: F401  # a fit limits only a BLAS that is loaded when it begins

    with threadpool_limits(2, "blas"):
        if blas_threads() != {2}:
            pytest.skip("This BLAS does not let its threads be set.")
        yield


def test_blas_has_one_thread_during_a_fit_and_all_again_even_if_it_fails(two_blas_threads):
    def stop(_):
        raise RuntimeError(blas_threads())

    with pytest.raises(RuntimeError, match=r"^\{1\}$"):
        lspm.fit(lspm.example("karate"), progress=stop)
    assert blas_threads() == {2}


def test_the_last_of_two_fits_gives_the_threads_back(two_blas_threads):
    with one_blas_thread:
        with one_blas_thread:
            pass
        assert blas_threads() == {1}
    assert blas_threads() == {2}


def test_limiting_the_threads_leaves_the_environment_as_it_was():
    code = (
        "import os; from lspm_jax.inference.runtime.blas import one_blas_thread\n"
        "before = dict(os.environ)\n"
        "with one_blas_thread: assert dict(os.environ) == before"
    )
    kept = {name: x for name, x in os.environ.items() if not name.startswith("KMP_")}
    subprocess.run([sys.executable, "-c", code], check=True, env=kept)


def test_the_two_loops_give_the_move_of_dense_bfgs_on_the_last_eight_changes():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(12, 20)).astype(np.float32)
    gradients = points * np.linspace(1, 5, 20, dtype=np.float32)
    memory = optimizers.empty_memory(jnp.asarray(points[0]))
    for point, gradient in zip(points, gradients, strict=True):
        memory = optimizers.remembered(memory, point, gradient)
    moves, changes = np.diff(points, axis=0)[-8:], np.diff(gradients, axis=0)[-8:]
    inverse = np.eye(20) * (moves[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for s, y in zip(moves, changes, strict=True):
        left = np.eye(20) - np.outer(s, y) / (s @ y)
        inverse = left @ inverse @ left.T + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(optimizers.quasi_newton(memory), -inverse @ gradients[-1], atol=1e-5)


def test_a_near_sum_reorders_its_edges_together_with_their_values():
    rng = np.random.default_rng(0)
    dyads, (y, weight) = rng.integers(200_000, size=(500, 2)), rng.uniform(1, 2, (2, 500))
    listed = NearTiles(None, None, None, None).make_list(dyads, y, 0, weight).batches
    found = np.column_stack([x.ravel()[:500] for x in listed[:4]])
    given = np.column_stack([dyads, weight, y])
    assert (found != given).any() and sorted(found.tolist()) == sorted(given.tolist())


def steps_of(net, model=None):
    """The fit, and how many steps it took to settle."""
    seen = []
    fit = lspm.fit(net, model, progress=seen.append)
    return fit, [x.steps for x in seen if x.stage.endswith("settling")][-1]


@pytest.mark.slow
def test_a_shorter_finish_gives_the_same_estimates_and_errors(monkeypatch):
    x = np.random.default_rng(0).normal(size=(800, 800))
    model = lspm.Model(covariates={"x": x + x.T})
    net, _ = lspm.simulate(800, directed=False, model=model, coefficients={"x": 0.3})
    short, few = steps_of(net, model)
    monkeypatch.setattr(exact, "_QUICK", 0)
    full, many = steps_of(net, model)
    assert few < many and short.converged and short.elbo > full.elbo - 0.02 * 800
    short, full = short.coefficient_table(), full.coefficient_table()
    assert (abs(short.estimate - full.estimate) < 0.2 * full.sd).all()
    np.testing.assert_allclose(short.sd, full.sd, rtol=0.03)


@pytest.mark.slow
def test_a_network_with_hubs_creeps_to_its_optimum_and_gets_the_whole_finish():
    net, _ = lspm.simulate(800, (0.3, 1.1, 1.1), -1.0, False, model=lspm.Model(node_effects=True))
    assert steps_of(net)[1] == 100
