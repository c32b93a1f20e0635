"""What `init=` gives: a map by label, and perhaps the q of each restart of an earlier fit."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lspm_jax.inference.start import skeleton
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params
from lspm_jax.model.procrustes import procrustes_correlation, rigid_motion
from lspm_jax.network import InputError, Network, listing


class Given(NamedTuple):
    """An earlier map, matched to the nodes of the network at hand."""

    nodes: np.ndarray  # those of the network that it knows
    rows: np.ndarray  # the row of each in its own arrays
    positions: np.ndarray
    mixture: tuple[Params, ...] = ()
    model: Model | None = None
    sds: dict[str, float] | None = (
        None  # if by linear response, from as much data, with nothing fixed
    )

    def likeness(self, params: Params, data: Data) -> float:
        """Of the two maps, over the half of the nodes that their edges place best."""
        degree = np.asarray(data.degree)[self.nodes]
        firm, p = degree >= np.median(degree), self.positions.shape[1]
        means = params.z_mean[self.nodes[firm]]
        target = self.positions[self.rows[firm]]
        return procrustes_correlation((means @ rigid_motion(means, target)[0])[:, :p], target)

    def for_all_nodes(self, means: np.ndarray, net: Network, scaling: np.ndarray) -> np.ndarray:
        """A new node goes amid its known neighbours, or else where path lengths would put it."""
        if len(self.nodes) == net.n_nodes:
            return means[self.rows[np.argsort(self.nodes)]]
        known, ties = means[self.rows], skeleton(net)[:, self.nodes]
        guides, counts = np.c_[scaling, np.ones(net.n_nodes)], ties.sum(axis=1)[:, None]
        guess = guides @ np.linalg.lstsq(guides[self.nodes], known, rcond=1e-2)[0]
        placed = np.where(counts > 0, ties @ known / np.maximum(counts, 1), guess)
        placed[self.nodes] = known
        return placed


def given_by(init: Any, net: Network) -> Given:
    """From a `Fit`, from `Params` for these very nodes, or from positions."""
    if hasattr(init, "mixture"):
        means = init.params.z_mean[:, init.effective if init.n_dims else slice(2)]
        solved = len(init.history.refinement_dims) and "fixed" not in str(init.provenance)
        then, now = ((x.n_edges, x.n_dyads) for x in (init.network, net))
        solved = solved and np.allclose(then, now, rtol=0.05)
        (nodes, rows), sds = _matched(init.labels, net, "init"), init._sds if solved else None
        return Given(nodes, rows, means.astype(float), init.mixture, init.model, sds)
    mixture = (init,) if isinstance(init, Params) else ()
    nodes, positions = by_label(init.z_mean if mixture else init, net, "init", unknown_ok=True)
    positions = positions.reshape(len(nodes), -1)
    if not np.ptp(positions, axis=0).any():
        raise InputError("init puts all its nodes at one point, which gives no map to start from.")
    if np.sum(positions.mean(axis=0) ** 2) > positions.var(axis=0).sum():
        positions, mixture = positions - positions.mean(axis=0), ()  # the prior is centred at 0
    return Given(nodes, np.arange(len(nodes)), positions, mixture)


def by_label(
    values: Any, net: Network, what: str, *, unknown_ok: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and their numbers, from a dict, a labelled frame, or a row for every node."""
    labels: Any = net.labels
    if isinstance(values, Mapping):
        labels, values = list(values), list(values.values())
    elif hasattr(values, "loc"):  # of `Fit.to_frame`, the positions are in z1, z2, ...
        axes = [x for x in getattr(values, "columns", ()) if re.fullmatch(r"z\d+", str(x))]
        labels, values = list(values.index), values[axes] if axes else values
    numbers = as_numbers(values, what)
    if numbers.shape[:1] != (len(labels),) or numbers.ndim > 2 or not numbers.size:
        raise InputError(
            f"{what} has shape {numbers.shape}. Give a dict or a frame by label, or one row for"
            f" each of the {net.n_nodes} nodes."
        )
    nodes, rows = _matched(labels, net, what)
    if len(rows) < len(labels) and not unknown_ok:
        strangers = listing([labels[at] for at in np.delete(np.arange(len(labels)), rows)])
        raise InputError(f"{what} names nodes that the network does not have: {strangers}.")
    return nodes, numbers[rows]


def as_numbers(values: Any, what: str) -> np.ndarray:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must hold numbers alone, as many for each node.") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{what} holds a value that is not a finite number.")
    return numbers


def _matched(labels: Sequence[Hashable], net: Network, what: str) -> tuple[np.ndarray, np.ndarray]:
    found = np.fromiter(map(net._find, labels), np.intp)
    rows = np.flatnonzero(found >= 0)
    if not len(rows):
        raise InputError(
            f"{what} has no label in common with the network: it has {listing(labels, 5)}, and the"
            f" network has {listing(net.labels, 5)}."
        )
    if len(np.unique(found[rows])) < len(rows):
        raise InputError(f"{what} names a node more than once.")
    return found[rows], rows
