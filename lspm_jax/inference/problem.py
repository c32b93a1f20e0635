"""What is to be fitted: a network, a model and options, with the arrays that they imply."""

import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lspm_jax.inference import start, tuning
from lspm_jax.inference.options import Options
from lspm_jax.model.data import Data
from lspm_jax.model.layout import all_slots, map_nodes
from lspm_jax.model.model import Model
from lspm_jax.model.numerics import pad_rows
from lspm_jax.model.pairs.choice import PAIR_SUMS
from lspm_jax.model.pairs.near import NearTiles
from lspm_jax.model.pairs.sampled import SampledTiles
from lspm_jax.model.pairs.tiles import Tiles
from lspm_jax.model.params import Params, by_name, is_effective, with_values
from lspm_jax.model.prepare import build_data
from lspm_jax.model.stacking.choice import linked_rows, stacking_of
from lspm_jax.model.stacking.paths import as_rows
from lspm_jax.model.terms.base import Term
from lspm_jax.network import InputError, Network, Stack, layers_of


@dataclass(frozen=True)
class Problem:
    """Make one with `set_up`. Nothing in it changes during a fit."""

    net: Network
    model: Model
    options: Options
    data: Data
    scaling: start.Embedding
    _after_scaling: np.random.Generator

    @property
    def most_dims(self) -> int:
        return most_dims(self.net, self.model, self.options)

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.model.terms_for(self.data)

    @property
    def n_positions(self) -> int:
        """One for each node, and for each time if the map moves."""
        return self.net.n_nodes * self.data.stacking.n_maps

    @property
    def size(self) -> int:
        """Positions and edges, with which the work on sampled pairs and its noise both grow."""
        return self.n_positions + self.net.n_edges

    def rng(self, *purpose: int) -> np.random.Generator:
        """A new generator that depends on the seed and `purpose` alone. The starts' has none."""
        if not purpose:
            return copy.deepcopy(self._after_scaling)
        return np.random.default_rng([self.options.seed, *purpose])

    def effective(self, params: Params) -> np.ndarray:
        """A flag for each dimension."""
        return is_effective(as_rows(params), self._linked)

    @cached_property
    def _linked(self) -> np.ndarray:
        return linked_rows(self.net)

    def blank_params(self, n_dims: int) -> Params:
        """Parameters of the right shapes, to compile for."""
        cloud = np.zeros((self.net.n_nodes, n_dims))
        return start.params_at(cloud, self.net, self.data, self.model)

    def padded(self, params: Params) -> Params:
        pad = partial(pad_rows, size=len(self.data.real))
        return map_nodes(pad, start.as_floats(params), self.data.layout)

    def unpadded(self, params: Params) -> Params:
        """`params` without padding and without the dimensions that are left out."""
        params = map_nodes(lambda rows: rows[: self.net.n_nodes], params, self.data.layout)
        if params.kept is None:
            return params
        slots, values = all_slots(params, self.data.layout).items(), by_name(params)
        names = ["delta_shape", "delta_rate", *(k for k, x in slots if "dimension" in x.axes)]
        p = int(params.kept.sum())
        return with_values(params, {k: values[k][..., :p] for k in names} | {"kept": None})


def set_up(net: Network, model: Model, options: Options) -> Problem:
    require_fittable(net, model)
    if not options.refine and (model.prior.proposes or model.prior.decides):
        raise InputError(
            f"{type(model.prior).__name__} cannot be combined with refine=False: the moves that it"
            " needs are made in refinement."
        )
    if isinstance(net, Stack) and (options.pairs == "near" or options.method == "paper"):
        asked = "method='paper'" if options.method == "paper" else "pairs='near'"
        raise InputError(f"{asked} is for a single network, and this has several {net._kind}s.")
    n_dims, rng = most_dims(net, model, options), np.random.default_rng(options.seed)
    first = layers_of(net)[0]
    large = (first.n_dyads + first.n_missing) // (2 if first.directed else 1) > tuning.EXACT_PAIRS
    if large and model.prior.shrinks:
        n_dims = min(n_dims, tuning.LARGE_SCALING_DIMS)
    scaling = start.scaling(net, n_dims, rng)
    default = _pairs_if_large(net, model, scaling) if large and options.method == "vi" else Tiles
    data = build_data(net, model, PAIR_SUMS.get(options.pairs, default))
    return Problem(net, model, options, data, scaling, rng)


def most_dims(net: Network, model: Model, options: Options) -> int:
    if not model.prior.shrinks:
        return options.max_dim or tuning.FIXED_DIMS
    return min(options.max_dim or tuning.MOST_DIMS, net.n_nodes - 1)


def require_fittable(net: Network, model: Model) -> None:
    """Refuse a network that says nothing about positions."""
    if net.n_nodes < 3:
        raise InputError(f"The network has {net.n_nodes} nodes. A fit needs at least 3 nodes.")
    if net.n_edges == 0:
        raise InputError("The network has no edges, so nothing says where its nodes sit.")
    families = stacking_of(net, model).families(model)
    if net.n_edges == net.n_dyads and all(family.binary for family in families):
        remedy = (
            " For its weights use family='poisson' if they are counts, or else family='normal'."
        )
        remedy *= bool(np.ptp(net.weights))
        raise InputError(
            "The network is complete: it has every edge that it could have, so nothing says where"
            f" its nodes sit.{remedy}"
        )


def _pairs_if_large(net: Network, model: Model, scaling: start.Embedding) -> type[Tiles]:
    """A spatial network's path lengths are close to distances in a few dimensions."""
    if isinstance(net, Stack):  # pairs that are far in one layer may be near in another
        return SampledTiles
    limited = all(term.has_limit for term in model.all_terms(net.directed))
    spatial = net.density <= tuning.DENSE and scaling.shares[:3].sum() > tuning.SPATIAL_SHARE
    return (
        NearTiles if spatial and limited and model.likelihood.fades_with_distance else SampledTiles
    )
