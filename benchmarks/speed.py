"""Speed, each figure as a ratio to a yardstick timed in the same run. Run it on an idle machine."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import numpy as np

import lspm_jax as lspm
from benchmarks.common import machine, median_time, naive_step, parser, show, timed
from lspm_jax.inference.runtime import devices, programs
from lspm_jax.model.data import Layer
from lspm_jax.model.elbo import log_likelihood
from lspm_jax.model.families import poisson
from lspm_jax.model.pairs.lists import list_dyads
from lspm_jax.model.pairs.tiles import Tiles

Rows = list[dict[str, Any]]


def row(what: str, seconds: float, ratio: str) -> dict[str, Any]:
    return {"": what, "seconds": seconds, "ratio": ratio}


def pair_sum(_: Path | None) -> Rows:
    """The log-likelihood's value and gradient for ten restarts, run as `fit` runs it."""
    net, hardware = lspm.simulate(1024)[0], devices.Hardware()
    starts, width = lspm.start(net, restarts=10), hardware.width(10)
    batches = [
        jax.tree.map(lambda x, at=at: x[at : at + width], starts) for at in range(0, 10, width)
    ]
    step = jax.jit(
        jax.vmap(jax.value_and_grad(lambda *x: log_likelihood(*x, lspm.Model())), (0, None))
    )
    naive = median_time(naive_step(net)).wall
    rows = [row("naive step, n = 1,024", naive, "1")]
    carried = lspm.prepare(net)
    tiles = Tiles.cover(net, 1024, carried.pairs.shape._replace(weight=2.0))
    layer = Layer(tiles, list_dyads(net.edges, net.weights), None, carried.constant)
    listed = jax.device_put(replace(carried, layers=(layer,)))
    for what, data in (
        ("our sum over pairs and edges", carried),
        ("the same with the edges in a list", listed),
    ):
        compiled = programs.compile_tuned(step.lower(batches[0], data), hardware.devices[0], data)
        ours = median_time(
            lambda f=compiled, data=data: hardware.map(lambda x: f(x, data), batches), 15
        )
        rows.append(row(what, ours.wall, f"{naive / ours.wall:.1f} times as fast"))
    return rows


def whole_fit(_: Path | None) -> Rows:
    nets = [lspm.simulate(1000, seed=seed)[0] for seed in range(3)]
    naive = median_time(naive_step(nets[0])).wall
    rows = [row("naive step, n = 1,000", naive, "1")]
    for what, options in (
        ("search alone, max_dim=5", {"refine": False, "max_dim": 5}),
        ("default fit", {}),
    ):
        for net in nets:
            lspm.fit(net, **options)
        wall, cpu = np.mean(
            [timed(lambda x=x, o=options: lspm.fit(x, **o))[1:] for x in nets], axis=0
        )
        rows.append(row(what, wall, f"{wall / naive:.1f} naive steps, {cpu / wall:.2f} cores busy"))
    return rows


def own_family(_: Path | None) -> Rows:
    """The built-in Poisson family, and a copy of its file run as a user's code."""
    copied: dict[str, Any] = {"__name__": "__main__"}
    exec(inspect.getsource(poisson), copied)
    net = lspm.simulate(500, model=lspm.Model("poisson"))[0]
    ours, theirs = (
        median_time(lambda family=family: lspm.fit(net, lspm.Model(family)), 3).wall
        for family in ("poisson", copied["Poisson"]())
    )
    return [
        row("Poisson fit, n = 500", ours, "1"),
        row(
            "the same by a user's copy of the family", theirs, f"{theirs / ours:.2f} times as long"
        ),
    ]


def compilations(_: Path | None) -> Rows:
    programs.cached_program.cache_clear()
    sizes = np.linspace(50, 200, 30).astype(int).tolist()
    every = timed(lambda: [lspm.fit(lspm.simulate(n, seed=n)[0]) for n in sizes])
    return [
        row(
            "30 networks of 50 to 200 nodes",
            every.wall,
            f"{programs.cached_program.cache_info().misses} compilations",
        )
    ]


if __name__ == "__main__":
    by_name = {part.__name__: part for part in (pair_sum, whole_fit, own_family, compilations)}
    arguments = parser(__doc__, list(by_name)).parse_args()
    print(machine(), "\n")
    show([row for name in arguments.parts for row in by_name[name](arguments.data)])
