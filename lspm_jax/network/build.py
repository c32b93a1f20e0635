"""The rules that every source goes through: direction, loops, repeats and unobserved dyads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lspm_jax.network.attributes import as_column
from lspm_jax.network.draft import ROW, Draft
from lspm_jax.network.errors import InputError
from lspm_jax.network.modes import settle_modes
from lspm_jax.network.network import Network
from lspm_jax.network.options import Options
from lspm_jax.network.wording import count, quote

# An ordered pair (i, j) of n nodes is the one integer i * n + j, so sets of pairs sort and merge.
Keys = NDArray[np.int64]


class Arcs(NamedTuple):
    """Distinct ordered pairs, sorted: those with a positive weight, and those not observed."""

    n: int
    keys: Keys
    weights: NDArray[np.float64]
    missing: Keys


def build(draft: Draft, options: Options) -> Network:
    """Apply the rules to a draft, and note each guess and each drop."""
    if not draft.labels:
        raise InputError("The network is empty: it has no nodes.")
    draft = settle_modes(draft, options)
    notes = draft.notes
    arcs = _merge_repeats(draft)

    if draft.modes is not None:
        directed = False
        if draft.directed:
            notes.append("Dropped the direction of the edges: a bipartite network has none.")
    elif options.directed is not None:
        directed = options.directed
    elif draft.directed is not None:
        directed = draft.directed
    else:
        directed, reason = _guess_direction(arcs, draft)
        kind = "directed" if directed else "undirected"
        notes.append(f"Read as {kind}: {reason}. Pass directed={not directed} if it is not.")

    if not directed:
        arcs = _fold(arcs, draft)
    elif draft.directed is False:
        arcs = _unfold(_fold(arcs, draft))
        notes.append("The source is undirected, so each edge was made to run both ways.")
    if len(arcs.missing):
        notes.append(f"Left {count(len(arcs.missing), 'dyad')} with no value as unobserved.")

    return Network(
        labels=draft.labels,
        edges=_pairs(arcs.keys, arcs.n),
        weights=arcs.weights,
        directed=directed,
        missing=_pairs(arcs.missing, arcs.n),
        n_rows=None if draft.modes is None else int(np.sum(draft.modes == ROW)),
        attributes={name: as_column(values) for name, values in draft.attributes.items()},
        notes=list(dict.fromkeys(notes)),
    )


def _merge_repeats(draft: Draft) -> Arcs:
    n = len(draft.labels)
    keys = draft.sources.astype(np.int64) * n + draft.targets
    weights = np.ones(len(keys)) if draft.weights is None else draft.weights
    loop = draft.sources == draft.targets
    if n_loops := np.count_nonzero(loop & (weights != 0) & ~np.isnan(weights)):
        draft.notes.append(f"Dropped {count(n_loops, 'loop')}.")
    _check_weights(draft, np.where(loop, 0.0, weights))
    if draft.layout != "matrix" and (n_zeros := np.count_nonzero(~loop & (weights == 0))):
        draft.notes.append(f"Dropped {count(n_zeros, 'pair')} of weight 0, which is no edge.")

    missing = np.unique(keys[~loop & np.isnan(weights)])
    is_edge = ~loop & (weights > 0)
    keys, weights = _reduce(np.add, keys[is_edge], weights[is_edge])
    if n_repeats := np.count_nonzero(is_edge) - len(keys):
        draft.notes.append(f"Merged {count(n_repeats, 'repeated edge')}, adding up the weights.")
    return Arcs(n, keys, weights, np.setdiff1d(missing, keys, assume_unique=True))


def _check_weights(draft: Draft, weights: NDArray[np.float64]) -> None:
    for at in np.flatnonzero((weights < 0) | np.isinf(weights))[:1]:
        source, target = draft.labels[draft.sources[at]], draft.labels[draft.targets[at]]
        raise bad_weight(weights[at], f"The pair {quote(source)}, {quote(target)}")


def bad_weight(weight: float, where: str) -> InputError:
    kind = "a negative" if weight < 0 else "an infinite"
    return InputError(
        f"{where} has {kind} weight, {weight:g}. Weights must be finite and at least 0: recode "
        "them (NA marks an unobserved dyad), or pass weight=False to count each listed pair as "
        "an edge."
    )


def _guess_direction(arcs: Arcs, draft: Draft) -> tuple[bool, str]:
    """Whether the entries have a direction, and what shows it."""
    reverse = _reverse(arcs.keys, arcs.n)
    # Sorted, the reversed pairs meet the pairs in one pass through memory.
    in_order = np.sort(reverse)
    mirrored = np.array_equal(in_order, arcs.keys)
    balanced = mirrored and (
        (arcs.weights == 1).all() or _alike(arcs.weights[np.argsort(reverse)], arcs.weights).all()
    )
    if draft.layout == "matrix":
        if balanced and np.array_equal(np.sort(_reverse(arcs.missing, arcs.n)), arcs.missing):
            return False, "the matrix is symmetric"
        if _filled_triangle(arcs) is not None:
            return False, "only one triangle of the matrix is filled"
        return True, "the matrix is not symmetric"
    if balanced or (mirrored and draft.weights is None):
        return False, "every pair is listed both ways"
    if mirrored:
        return True, "every pair is listed both ways, but the two weights differ"
    if not (arcs.keys.take(np.searchsorted(arcs.keys, in_order), mode="clip") == in_order).any():
        return False, "no pair is listed both ways"
    return True, "some pairs are listed both ways and others are not"


def _filled_triangle(arcs: Arcs) -> bool | None:
    """True if all edges lie above the diagonal, False if all lie below it, or else None."""
    upper = _is_upper(arcs.keys, arcs.n)
    return bool(upper[0]) if len(upper) and upper.all() == upper.any() else None


def _fold(arcs: Arcs, draft: Draft) -> Arcs:
    """Join the two halves of each pair. They describe one edge, so they are not added."""
    n, missing = arcs.n, arcs.missing
    if draft.layout == "matrix" and (upper := _filled_triangle(arcs)) is not None:
        missing = missing[_is_upper(missing, n) == upper]
    unordered = np.minimum(arcs.keys, _reverse(arcs.keys, n))
    keys, weights = _reduce(np.maximum, unordered, arcs.weights)
    if n_both := len(unordered) - len(keys):
        lesser = _reduce(np.minimum, unordered, arcs.weights)[1]
        if n_unequal := np.count_nonzero(~_alike(lesser, weights)):
            draft.notes.append(
                f"Kept the larger weight of {count(n_unequal, 'pair')} whose two directions differ."
            )
        if draft.layout != "matrix":
            draft.notes.append(f"Counted once each of {count(n_both, 'pair')} listed both ways.")
    if draft.directed and draft.modes is None:
        draft.notes.append("Made undirected: a pair is an edge if it runs either way.")
    missing = np.unique(np.minimum(missing, _reverse(missing, n)))
    return Arcs(n, keys, weights, np.setdiff1d(missing, keys, assume_unique=True))


def _unfold(arcs: Arcs) -> Arcs:
    both_ways = np.concatenate([arcs.keys, _reverse(arcs.keys, arcs.n)])
    keys, weights = _reduce(np.add, both_ways, np.tile(arcs.weights, 2))
    return Arcs(arcs.n, keys, weights, np.union1d(arcs.missing, _reverse(arcs.missing, arcs.n)))


def _reduce(
    combine: np.ufunc, keys: Keys, weights: NDArray[np.float64]
) -> tuple[Keys, NDArray[np.float64]]:
    """The distinct keys in order, each with its weights combined."""
    if (weights == 1).all():  # sorting alone is several times faster than finding the order
        keys = np.sort(keys)
    else:
        order = np.argsort(keys)
        keys, weights = keys[order], weights[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[starts], combine.reduceat(weights, starts)


def _alike(first: NDArray[np.float64], second: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Equal, but for the rounding that arithmetic leaves in a symmetric matrix."""
    return np.isclose(first, second, rtol=1e-9, atol=0)


def _reverse(keys: Keys, n: int) -> Keys:
    return keys % n * n + keys // n


def _is_upper(keys: Keys, n: int) -> NDArray[np.bool_]:
    return keys // n < keys % n


def _pairs(keys: Keys, n: int) -> NDArray[np.int32]:
    return np.stack(np.divmod(keys, n), axis=1, dtype=np.int32)
