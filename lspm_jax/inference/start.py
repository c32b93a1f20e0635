"""First maps of a network, by scaling or by eigenvectors, and the parameters around a map."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float

from lspm_jax.model.data import Data
from lspm_jax.model.families.base import Family
from lspm_jax.model.features.prior import regressed
from lspm_jax.model.kernels.affinity import affinities
from lspm_jax.model.layout import shared
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params, as_floats
from lspm_jax.model.priors.ties import near_ties
from lspm_jax.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LANDMARKS, _ALL_ARE_LANDMARKS = 64, 300  # path lengths are from 64 nodes, or from all up to 300
_CORE = 0.1  # of the nodes; a smaller component would use up a dimension, so it goes on the rim
_WIDEST = 0.1  # a position's first variance; more lets dimensions die before the means have moved


class Embedding(NamedTuple):
    """Coordinates in many dimensions, and the fraction of the variance that lies in each."""

    positions: Float[np.ndarray, "n dims"]
    fractions: Float[np.ndarray, " dims"]


def scaling(net: Network, n_dims: int, rng: np.random.Generator) -> Embedding:
    """Classical scaling of path lengths, from landmarks if the network is not small.

    Large components are scaled together, one step further apart than the
    longest path. Smaller ones are scattered around the rim.
    """
    from scipy.sparse.csgraph import connected_components

    graph = skeleton(net)
    count, component = connected_components(graph, directed=False)
    sizes = np.bincount(component)
    least = min(int(sizes.max()), _CORE * net.n_nodes)
    core = np.flatnonzero((sizes >= least)[component])
    if len(core) < net.n_nodes:
        graph = graph[core][:, core]
    landmarks = np.arange(len(core))
    if len(core) > _ALL_ARE_LANDMARKS:
        landmarks = rng.choice(len(core), _LANDMARKS, replace=False)
    inner, fractions = _landmark_scaling(_path_lengths(graph, landmarks), landmarks, n_dims)

    spread = inner.std(axis=0)
    heading = rng.normal(size=(count, n_dims)) * spread
    radius = np.quantile(np.linalg.norm(inner, axis=1), 0.99) * rng.uniform(1, 1.3, (count, 1))
    rim = radius * heading / np.maximum(np.linalg.norm(heading, axis=1, keepdims=True), 1e-9)
    positions = rim[component] + 0.2 * np.minimum(spread, 1) * rng.normal(
        size=(net.n_nodes, n_dims)
    )
    positions[core] = inner
    return Embedding(positions, fractions)


def skeleton(net: Network) -> "csr_array":
    """The network without directions or weights."""
    from scipy.sparse import csr_array

    ties = near_ties(net)
    ends = np.concatenate([ties, ties[:, ::-1]]).astype(np.int32)
    graph = csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(net.n_nodes,) * 2)
    graph.data[:] = 1
    return graph


def _path_lengths(graph: "csr_array", landmarks: np.ndarray) -> Float[np.ndarray, "landmarks n"]:
    """On a large network `shortest_path` takes over three times as long as these orders do."""
    from scipy.sparse.csgraph import breadth_first_order

    # Numbered like this, neighbours are near in memory too, which halves the time of a search.
    nodes = breadth_first_order(graph, landmarks[0])[0]
    nodes = np.r_[nodes, np.setdiff1d(np.arange(graph.shape[0]), nodes, assume_unique=True)]
    graph, lengths = graph[nodes][:, nodes], np.full((len(landmarks), len(nodes)), -1, np.float32)
    for row, landmark in zip(lengths, np.argsort(nodes)[landmarks], strict=True):
        order, parent = breadth_first_order(graph, landmark)
        # In breadth-first order a level ends where the children of the level before it end.
        level_end = 1 + np.cumsum(np.bincount(parent[order[1:]], minlength=len(row))[order])
        ends = [0, 1]
        while ends[-1] < len(order):
            ends.append(level_end[ends[-1] - 1])
        row[nodes[order]] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    lengths[lengths < 0] = lengths.max() + 1
    return lengths


def _landmark_scaling(lengths: np.ndarray, landmarks: np.ndarray, n_dims: int) -> Embedding:
    """Scale the landmarks, and place every node by its distances to them."""
    squares = np.square(lengths, out=lengths)
    among = squares[:, landmarks].astype(float)
    centred = among - among.mean(axis=0) - among.mean(axis=1, keepdims=True) + among.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    usable = np.flatnonzero(values > 1e-8 * values[-1])[::-1][:n_dims]
    projection = vectors[:, usable] / np.sqrt(values[usable]) / -2
    placed = squares.T @ projection.astype(np.float32) - among.mean(axis=1) @ projection
    placed -= placed.mean(axis=0)
    fractions = values[usable] / values[values > 0].sum()
    missing = n_dims - len(usable)
    return Embedding(np.pad(placed, [(0, 0), (0, missing)]), np.pad(fractions, (0, missing)))


def spectral(net: Network, n_dims: int, rng: np.random.Generator) -> Float[np.ndarray, "n dims"]:
    """The leading eigenvectors of the regularised, normalised adjacency matrix.

    Path lengths take few values in a small world, and say little there. These vectors follow its
    communities instead.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import eigsh

    graph = skeleton(net)
    degree = graph.sum(axis=1)
    scale = diags_array((degree + degree.mean()) ** -0.5)
    count = min(n_dims + 1, net.n_nodes - 1)
    leading = eigsh(scale @ graph @ scale, count, which="LA", tol=0.01, rng=rng)[1][:, ::-1]
    alone = degree == 0  # they would begin at the centre, where an isolate is least likely
    leading[alone] = rng.normal(size=(alone.sum(), count))
    # Dividing by a row's length takes the degree out, which would otherwise crowd the centre.
    positions = (leading / np.maximum(np.linalg.norm(leading, axis=1, keepdims=True), 1e-12))[:, 1:]
    return np.pad(positions - positions.mean(axis=0), [(0, 0), (0, n_dims - positions.shape[1])])


def fit_to_edges(positions: np.ndarray, net: Network, wanted: float) -> np.ndarray:
    """Rescale so that the mean squared length of an edge is `wanted`."""
    some = near_ties(net)[:: max(1, net.n_edges // 200_000)]
    length = ((positions[some[:, 0]] - positions[some[:, 1]]) ** 2).sum(axis=1).mean()
    # Separate cliques can have edges of no length at all.
    floor = positions.var(axis=0).sum() / net.n_nodes + 1e-12
    return positions * np.sqrt(wanted / max(length, floor))


def with_noise(positions: np.ndarray, fraction: float, rng: np.random.Generator) -> np.ndarray:
    return positions + np.sqrt(fraction * positions.var()) * rng.normal(size=positions.shape)


def params_at(positions: np.ndarray, net: Network, data: Data, model: Model) -> Params:
    """Parameters around `positions`, with an α that gives about the observed total of y."""
    n, p = positions.shape
    total = max(float(np.asarray(data.degree).sum()) / 2, 1.0)
    first, second = np.random.default_rng(0).integers(n, size=(2, max(4000, 4 * n)))
    stacking, first, second = data.stacking, first[first != second], second[first != second]
    parts = list(zip(stacking.families(model), stacking.bases(net), strict=True))
    deltas = p if model.prior.shrinks else 0
    params = Params(
        z_mean=positions,
        z_var=np.full(p, min(_WIDEST, n * stacking.n_maps / total / 2)),
        alpha_mean=np.zeros(stacking.shape),
        alpha_var=np.full(stacking.shape, 2 * len(parts) / total),
        delta_shape=np.full(deltas, n * p / 2),
        delta_rate=np.full(deltas, n * p / 2),
        extra={name: shared(slot).filled(n, p) for name, slot in data.layout},
    )
    if model._geometry is None:
        squares = ((positions[first] - positions[second]) ** 2).sum(axis=1)
    else:
        squares = -affinities(stacking.views(params, data, model)[0], first, second)
    alphas = {part: _first_alpha(squares, *part) for part in set(parts)}
    alpha = np.reshape([alphas[part] for part in parts], stacking.shape)
    return as_floats(regressed(params._replace(alpha_mean=alpha), data))


def _first_alpha(squares: np.ndarray, family: Family, net: Network) -> float:
    if (alpha := family.start_alpha(squares, net)) is not None:
        return alpha
    closeness = max(np.exp(-squares).mean(), net.density / 20, 1e-30)  # so α stays moderate
    return np.log(max(np.abs(family.responses(net)).sum(), 1.0) / max(net.n_dyads, 1) / closeness)
