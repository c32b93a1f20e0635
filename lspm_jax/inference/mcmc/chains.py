"""The one driver of the chains: how long they run, which draws are kept, and the checkpoint."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from lspm_jax.inference.mcmc.kernel import Kernel
from lspm_jax.inference.options import Sampling
from lspm_jax.inference.problem import SMALL_NODES, Problem
from lspm_jax.inference.runtime.progress import Progress
from lspm_jax.inference.runtime.runtime import Runtime
from lspm_jax.model.exact.density import Sites

# Without a `Sampling`, for each chain:
_FIRST_DRAWS = 75  # they then run a third as long again for as long as they have not converged
_MOST_DRAWS_IF_SMALL, _MOST_DRAWS = 10_000, 2000
_MOST_KEPT, _MOST_KEPT_BYTES = 1000, 2**28  # beyond which draws are thinned; the bytes are in all
_LEAST_KEPT = 200  # fewer could not show that they have converged
_CAUTIOUS_ACCEPT = 0.95  # its steps are half as long as the default's


class Chains(NamedTuple):
    """The chains between two blocks."""

    state: Any
    draws: Sites  # (chains, kept, ...) by site
    done: int = 0  # iterations, the warm-up's included
    goal: int = 0
    thinning: int = 1
    divergences: int = 0  # after the warm-up, in kept draws or not
    restarted_at: int = 0  # the iteration at which a later warm-up began, if one did
    cautious: int = 0  # 1 if that warm-up is for short steps

    def warmup(self, kernel: Kernel) -> int:
        """How many iterations came before the first draw."""
        return self.restarted_at + _in_use(kernel, self).warmup


def run_chains(
    kernel: Kernel,
    draws: int | None,
    has_converged: Callable[[Sites], bool],
    problem: Problem,
    runtime: Runtime,
) -> Chains:
    """Take exactly `draws` from each chain, or with None go on until they have converged.

    With None the warm-up is short, which will not do where the posterior lies far from the starts.
    So at the first divergence the draws so far are dropped, and a full warm-up follows. At
    the next, so does one for shorter steps, which can enter the posterior's narrow corners.
    """
    part, seed = runtime.next_part(problem.index), problem.options.seed
    chains = Chains(kernel.begin(np.random.default_rng([seed, part.number])), {})
    chains = chains._replace(goal=kernel.warmup + (draws or _FIRST_DRAWS))
    most = _MOST_DRAWS_IF_SMALL if problem.net.n_nodes <= SMALL_NODES else _MOST_DRAWS
    if saved := part.recall():
        chains = _restored(chains, saved)
    while chains.done < chains.goal:
        rng = np.random.default_rng([seed, part.number, 1 + chains.done])
        warmup = chains.warmup(kernel)
        until = warmup if chains.done < warmup else chains.goal
        state, block = _in_use(kernel, chains).advance(
            chains.state, chains.done - chains.restarted_at, until - chains.done, rng
        )
        chains = _with_block(chains._replace(state=state), block, warmup)
        if draws is None and chains.divergences and not chains.cautious:
            again = int(chains.restarted_at > 0)
            chains = Chains(state, {}, chains.done, restarted_at=chains.done, cautious=again)
            chains = chains._replace(goal=chains.warmup(kernel) + _FIRST_DRAWS)
        elif draws is None and chains.draws:
            chains = _thinned(chains)
            if chains.done == chains.goal and not has_converged(chains.draws):
                longer = min(round(4 / 3 * (chains.goal - warmup)), most)
                chains = chains._replace(goal=warmup + longer)
        part.record(_as_arrays(chains))
        runtime.report(Progress("sampling", chains.done, chains.goal, np.nan))
    return chains


def _in_use(kernel: Kernel, chains: Chains) -> Kernel:
    if not chains.restarted_at:
        return kernel
    target = _CAUTIOUS_ACCEPT if chains.cautious else kernel.target_accept
    return replace(kernel, warmup=Sampling().warmup, target_accept=target)


def _with_block(chains: Chains, block: Sites, warmup: int) -> Chains:
    numbers = chains.done - warmup + np.arange(block["diverging"].shape[1])
    chains = chains._replace(done=chains.done + len(numbers))
    if numbers[0] < 0:
        return chains
    draws = {name: x.compress(numbers % chains.thinning == 0, axis=1) for name, x in block.items()}
    if chains.draws:
        draws = {name: np.concatenate([chains.draws[name], x], 1) for name, x in draws.items()}
    divergences = chains.divergences + int(block["diverging"].sum())
    return chains._replace(draws=draws, divergences=divergences)


def _thinned(chains: Chains) -> Chains:
    """Every other draw, if there are too many."""
    kept, size = chains.draws["diverging"].shape[1], sum(x.nbytes for x in chains.draws.values())
    if kept > _MOST_KEPT or (size > _MOST_KEPT_BYTES and kept > 2 * _LEAST_KEPT):
        draws = {name: x[:, ::2].copy() for name, x in chains.draws.items()}
        return chains._replace(draws=draws, thinning=2 * chains.thinning)
    return chains


def _as_arrays(chains: Chains) -> dict[str, np.ndarray]:
    arrays = {f"state/{k}": x for k, x in enumerate(jax.tree.leaves(chains.state))}
    arrays |= {f"draws/{k}": x for k, x in enumerate(chains.draws.values())}
    return arrays | {"sites": np.array(list(chains.draws), str), "counts": np.array(chains[2:])}


def _restored(blank: Chains, arrays: dict[str, np.ndarray]) -> Chains:
    leaves, tree = jax.tree.flatten(blank.state)
    state = jax.tree.unflatten(tree, [arrays[f"state/{k}"] for k in range(len(leaves))])
    draws = {name: arrays[f"draws/{k}"] for k, name in enumerate(arrays["sites"].tolist())}
    return Chains(state, draws, *arrays["counts"].tolist())
