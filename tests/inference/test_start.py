import networkx as nx
import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes
from scipy.spatial import procrustes

import lspm_jax as lspm
from lspm_jax.inference import restarts, start


@pytest.mark.parametrize("side", [8, 30])
def test_scaling_unfolds_a_grid_with_or_without_landmarks(side):
    grid = nx.grid_2d_graph(side, side)
    scaled = start.scaling(lspm.as_network(grid), 3, np.random.default_rng(0))
    assert lspm.procrustes_correlation(scaled.positions, np.array(grid.nodes)) > 0.99


def test_small_components_use_up_no_dimension():
    graph = nx.path_graph(40)
    graph.add_nodes_from(range(40, 80))
    scaled = start.scaling(lspm.as_network(graph), 2, np.random.default_rng(0)).positions
    np.testing.assert_allclose(np.abs(np.diff(scaled[:40, 0])), 1, atol=1e-3)
    assert np.abs(scaled[40:, 0]).min() > 15


def test_the_noise_has_a_twentieth_of_the_variance():
    points = np.random.default_rng(0).normal(size=(5000, 2)) * 3
    noise = start.with_noise(points, restarts.NOISE, np.random.default_rng(1)) - points
    assert noise.var() / points.var() == pytest.approx(0.05, rel=0.05)


def test_procrustes_agrees_with_scipy():
    first, second = np.random.default_rng(0).normal(size=(2, 30, 3))
    second += first
    correlation = (1 - procrustes(first, second)[2]) ** 0.5
    assert lspm.procrustes_correlation(first, second) == pytest.approx(correlation)
    centred = first - first.mean(0)
    turn = orthogonal_procrustes(centred, second - second.mean(0))[0]
    np.testing.assert_allclose(
        lspm.procrustes_align(first, second), centred @ turn + second.mean(0)
    )


def test_path_lengths_are_those_of_networkx_and_one_more_where_there_is_no_path():
    graph = nx.disjoint_union(nx.gnm_random_graph(60, 90, seed=1), nx.path_graph(9))
    landmarks = np.array([64, 3, 41])
    expected = nx.floyd_warshall_numpy(graph)[landmarks]
    expected[np.isinf(expected)] = expected[np.isfinite(expected)].max() + 1
    found = start._path_lengths(start.skeleton(lspm.as_network(graph)), landmarks)
    np.testing.assert_array_equal(found, expected)
