"""From a network and a model to arrays on the device."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from lspm_jax.model import constants
from lspm_jax.model.checks.direction import asymmetry
from lspm_jax.model.checks.motion import motion_of
from lspm_jax.model.checks.trial import read_by_inputs, record_of
from lspm_jax.model.component import Component
from lspm_jax.model.data import Data, Layer
from lspm_jax.model.families.base import Family
from lspm_jax.model.families.bernoulli import Bernoulli
from lspm_jax.model.inputs import Inputs, as_inputs, resized
from lspm_jax.model.kernels.alike import Batched
from lspm_jax.model.layout import Layout, lay_out
from lspm_jax.model.model import Model
from lspm_jax.model.pairs.both_ways import BothWays, as_pairs, law_of
from lspm_jax.model.pairs.choice import PAIR_SUMS
from lspm_jax.model.pairs.passes import ACCELERATOR_PAIRS, bucket, even_width, on_cpu
from lspm_jax.model.pairs.tiles import Shape, Tiles, with_responses
from lspm_jax.model.params import Params
from lspm_jax.model.stacking.base import mark
from lspm_jax.model.stacking.choice import components_of, stacking_of
from lspm_jax.network import InputError, Network, as_network, layers_of, read_network

_TILE, _SMALL_TILE = 128, 96  # the nodes along a tile's side on a CPU

_PAIRS_PER_LOOK_UP = 200
"""Tiles carry the data, at two bytes a pair, unless a network has more dyads than this for each one
that a list would name. Looking a dyad up costs about as much as that many pairs of a tile."""

_MOST_REMEMBERED = 100_000_000

_ROUNDING, _CLEAR_ASYMMETRY = 1e-10, 1e-4
"""Of `asymmetry`. Any doubt makes both directions count, but it takes a clear case to refuse."""


def resolve(net: Any, model: Model | None) -> tuple[Network, Model]:
    """What a user may pass for the two, as a `Network` and a `Model`."""
    if not isinstance(model, Model | None):
        raise InputError(f"model must be an lspm.Model or None, not {model!r}.")
    model = constants.plain(model or Model())
    if isinstance(net, Network):
        return net, model
    read: Any = read_network if isinstance(net, str | os.PathLike) else as_network
    return read(net, negative=model._negative), model


def build_data(
    net: Network, model: Model, pairs: type[Tiles] = Tiles, *, size: int | None = None
) -> Data:
    """The arrays that `elbo` reads. They have `size` rows, or are padded to a common size."""
    stacking, components = stacking_of(net, model), components_of(net, model)
    nets, families = layers_of(net), stacking.families(model)
    for family in families:
        if objection := pairs.objection(family):
            raise InputError(objection)
    require_suited(net, model)
    ys = responses_of(net, model)
    summed = net._with_layers(list(map(as_pairs, nets))) if model.reciprocity else net
    if not all(component.masks_padding for component in components):
        size = net.n_nodes
    elif size is None:
        size = net.n_nodes
        # Stacks seldom share a program anyway, since their numbers of layers differ.
        size = _padded_size(size) if len(nets) == 1 else -(-size // 16) * 16
    inputs, layout = inputs_of(net, model), layout_of(net, model)

    def layer(index: int) -> Layer:
        own, family = layers_of(summed)[index], families[index]
        if model.reciprocity:
            return _layer(own, BothWays(), own.weights, summed, size, pairs, ordered=False)
        slots = tuple(stacking.own(dict(layout), index).items())
        terms = model.all_terms(own.directed)
        ordered = _is_ordered(own, (family, *terms), slots, stacking.own(inputs, index), pairs)
        return _layer(own, law_of(family, terms), ys[index], net, size, pairs, ordered=ordered)

    layers = tuple(map(layer, range(len(nets))))
    information = _by_layer(net, model, "information")
    data = Data(
        real=(np.arange(size) < net.n_nodes).astype(float),
        degree=np.bincount(net.edges.ravel(), np.repeat(np.concatenate(information), 2), size)
        * 1.0,
        inputs=resized(inputs, size),
        layers=Batched.if_alike(layers) if pairs.complete else layers,
        layout=layout,
        structure=(),
        stacking=stacking,
    )
    return jax.device_put(with_structure(data, model, net))


def _padded_size(n_nodes: int) -> int:
    """Whole tiles, so that small networks, whose cost is mostly compiling, share a few programs."""
    return _SMALL_TILE if n_nodes <= _SMALL_TILE else bucket(-(-n_nodes // _TILE)) * _TILE


def require_suited(net: Network, model: Model) -> None:
    """Refuse roles, reciprocity or memory where they have no meaning."""
    for part in ("reciprocity", "roles", "memory"):
        if getattr(model, part) and (reason := objection_to(part, net, model)):
            raise InputError(f"{part}=True cannot be used here: {reason}.")


def objection_to(part: str, net: Network, model: Model) -> str:
    """Why "roles", "reciprocity" or "memory" cannot be added to this model, if it cannot."""
    if part == "memory":
        if "time" not in net._axes:
            return "it is for a network over time"
        too_many = len(layers_of(net)) * net.n_nodes**2 > _MOST_REMEMBERED
        return f"it holds every dyad at every time, up to {_MOST_REMEMBERED:,} in all" * too_many
    directed = {layer.directed for layer in layers_of(net)}
    if len(directed) > 1:
        return "only some of the layers are directed"
    if part == "roles":
        redundant = net.directed and model.geometry == "dot"
        return "in a directed network they would repeat geometry='dot'" * redundant
    if not net.directed:
        return "the network is undirected"
    others = any(type(x) is not Bernoulli for x in stacking_of(net, model).families(model))
    return "it is for the Bernoulli family alone" * others


def data_for(net: Network, model: Model, params: Params, pairs: str) -> Data:
    """The arrays on which the ELBO of `params` is the one that a fit reports."""
    data = build_data(net, model, PAIR_SUMS[pairs])
    terms = model.terms_for(data)
    return jax.device_put(data.map_pairs(lambda x: x.follow(params, net, terms)))


def with_zeros_weighed(data: Data, net: Network, weight: float) -> Data:
    """`data`, in which each observed dyad without an edge counts `weight` times. It needs lists."""

    def weighed(layer: Layer, net: Network) -> Layer:
        pairs, batches = layer.pairs, layer.pairs.batches
        shape = pairs.shape._replace(weight=weight * pairs.shape.weight)
        pairs = replace(
            pairs, batches=batches._replace(weight=weight * batches.weight), shape=shape
        )
        # An edge's term takes away the whole of its f(0), so give back what the tiles now lack.
        taken = np.repeat([weight, weight - 1], [net.n_missing, net.n_edges])
        missing = pairs.make_list(np.concatenate([net.missing, net.edges]), None, room, taken)
        return layer._replace(pairs=pairs, missing=missing)

    room = max(x.n_missing + x.n_edges for x in layers_of(net))
    return jax.device_put(replace(data, layers=tuple(map(weighed, data.layers, layers_of(net)))))


def with_structure(data: Data, model: Model, net: Network) -> Data:
    """`data`, marked with the families, terms and prior that it is for."""
    record = partial(record_of, shrinks=model.prior.shrinks)
    bases = enumerate(zip(data.stacking.families(model), data.stacking.bases(net), strict=True))
    families = [record(family, basis, data.of_layer(k)) for k, (family, basis) in bases]
    terms = [record(term, net, data) for term in model.all_terms(net.directed)]
    prior, reads = record(model.prior, net, data), read_by_inputs(model.prior, net)
    motion = motion_of(model.all_terms(net.directed), data.layout, data.inputs)
    # A component's own vectors may be points or directions, so a shift could not carry them.
    centres = motion.may_centre and not any(slot.follows_map for _, slot in data.layout)
    data = replace(data, may_centre=centres, may_rotate=motion.may_rotate)
    return replace(data, structure=(*families, *terms), prior=prior, prior_reads=reads)


def responses_of(net: Network, model: Model) -> list[np.ndarray]:
    """y for the edges of each layer."""
    return _by_layer(net, model, "responses")


def _by_layer(net: Network, model: Model, method: str) -> list[np.ndarray]:
    """What this method of each layer's family gives its edges. A refusal names the layer."""
    found = []
    for index, family in enumerate(stacking_of(net, model).families(model)):
        layer = layers_of(net)[index]
        try:
            found.append(np.asarray(getattr(family, method)(layer) if layer.n_edges else [], float))
        except InputError as error:
            where = "".join(f"In {kind} {names[index]!r}: " for kind, names in net._axes.items())
            raise InputError(f"{where}{error}") from None
    return found


def _is_ordered(
    net: Network, parts: tuple[Component, ...], layout: Layout, inputs: Inputs, pairs: type[Tiles]
) -> bool:
    """Whether (i, j) and (j, i) must be separate terms of this layer's sum."""
    doubtful = [part for part in parts if not part.symmetric]
    if net.directed:
        return any(
            part.symmetric is not None or not asymmetry(part, layout, inputs) <= _ROUNDING
            for part in doubtful
        )
    # The exact sum takes the earlier node of a pair as its source. The others shuffle the nodes.
    for part in doubtful if not (pairs.complete or net.bipartite) else []:
        if asymmetry(part, layout, inputs) > _CLEAR_ASYMMETRY:
            raise InputError(
                f"{type(part).__name__} tells a pair's source from its target, but the network is"
                " undirected. Make it symmetric, or use pairs='exact', where the source is the"
                " earlier node."
            )
    return False


def _layer(
    net: Network,
    family: Family,
    y: np.ndarray,
    whole: Network,
    size: int,
    pairs: type[Tiles],
    *,
    ordered: bool,
) -> Layer:
    """The `whole` stack decides between tiles and lists, so that its layers can share a loop."""
    constant = np.array(family.log_base(y).sum() if family.linear else 0.0)
    shape, listed = _shape(net, size, ordered), whole.n_edges + whole.n_missing
    # In a large network memory counts for more: the tiles must be no larger than the lists.
    most_pairs = listed * (_PAIRS_PER_LOOK_UP if size <= 32 * _TILE else 8 * shape.weight)
    if not pairs.complete or (size > 2 * _TILE and whole.n_dyads > most_pairs):
        edges, gaps = np.max([(x.n_edges, x.n_missing) for x in layers_of(whole)], axis=0)
        tiles = pairs.cover(net, size, shape)
        missing = tiles.make_list(net.missing, None, gaps) if gaps else None
        return Layer(tiles, tiles.make_list(net.edges, y, edges), missing, constant)
    if net.directed and not family.linear:  # the two directions of a pair cannot share a term
        shape = _shape(net, size, ordered=True)
    return Layer(with_responses(pairs.cover(net, size, shape), net, y), None, None, constant)


def inputs_of(net: Network, model: Model) -> Inputs:
    declared = _gather(components_of(net, model), "inputs", net)
    by_layer = (key for x in model.all_terms(net.directed) for key in getattr(x, "by_layer", ()))
    for key in filter(declared.__contains__, by_layer):
        declared[key], *later = declared[key]  # a later layer sees its own in place of the first's
        declared |= {mark(index) + key: x for index, x in enumerate(later, 1)}
    return as_inputs(declared, net.n_nodes)


def layout_of(net: Network, model: Model) -> Layout:
    return lay_out(_gather(components_of(net, model), "parameters", net))


def _shape(net: Network, size: int, ordered: bool) -> Shape:
    if on_cpu():
        blocks = -(-size // _TILE)  # of even size, in whole vectors of 16
        tile, group = min(size, -(-size // (16 * blocks)) * 16), 1
    else:
        tile = min(size, 256)
        blocks = -(-size // tile)
        tiles = blocks**2 if ordered else blocks * (blocks + 1) // 2
        group = even_width(tiles, ACCELERATOR_PAIRS // tile**2)
    return Shape(tile, group, ordered, 2.0 if net.directed and not ordered else 1.0)


def _gather(components: tuple[Component, ...], method: str, net: Network) -> dict[str, Any]:
    gathered: dict[str, Any] = {}
    for component in components:
        for name, value in getattr(component, method)(net).items():
            if name in gathered or name in ("z_mean", "z_var", "alpha_mean", "alpha_var"):
                raise InputError(f"{type(component).__name__} declares {name!r}, which is taken.")
            gathered[name] = value
    return gathered
