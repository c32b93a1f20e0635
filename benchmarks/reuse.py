"""What a fit saves by starting from an earlier one, and `fit_many` beside a loop."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import lspm_jax as lspm
from benchmarks.common import in_new_process, median_time, parser, real_network, show, timed

Rows = list[dict[str, Any]]
NETWORKS = ("lesmis", "football", "worm", "email_eu_core", "polblogs")


def changed(net: lspm.Network, of: str) -> lspm.Network:
    """With 1% of its "edges" moved to other dyads, or with 1% of its "dyads" flipped."""
    y, rng = net.adjacency().toarray() > 0, np.random.default_rng(0)
    dyads = ~np.eye(len(y), dtype=bool) if net.directed else np.triu(np.ones_like(y), 1)
    chance = np.where(y | (of == "dyads"), 0.01, 0.01 * net.density / (1 - net.density))
    flipped = dyads & (rng.random(y.shape) < chance)
    flipped |= flipped.T & (not net.directed)
    return lspm.as_network((y ^ flipped) * 1, directed=net.directed)


def _from_earlier(earlier: lspm.Fit, net: lspm.Network) -> dict[str, Any]:
    cold = median_time(lambda: lspm.fit(net), 1)
    warm = median_time(lambda: lspm.fit(net, init=earlier), 1)
    return {
        "cold_s": cold.wall,
        "ratio": warm.wall / cold.wall,
        "elbo_change": warm.result.elbo - cold.result.elbo,
        "n_dims": f"{warm.result.n_dims} ({cold.result.n_dims})",
        "searched_anew": "began anew" in " ".join(warm.result.notes),
    }


def init(data: Path | None) -> Rows:
    """Both fits are timed after one that compiles."""
    rows = []
    for name in NETWORKS:
        net = real_network(data, name, with_nodes=False)
        net = lspm.as_network((net.adjacency().toarray() > 0) * 1, directed=net.directed)
        earlier = lspm.fit(net)
        for of in ("edges", "dyads"):
            rows.append({"network": name, "1% of": of} | _from_earlier(earlier, changed(net, of)))
    return rows


def many(data: Path | None) -> Rows:
    """In new processes, compiling included, by turns."""
    rows = []
    for _ in range(3):
        times = {x: in_new_process(__spec__.name, x, data)["wall"] for x in ("loop", "fit_many")}
        rows.append(times | {"ratio": times["fit_many"] / times["loop"]})
    return rows


def _one(how: str, data: str) -> None:
    names = ("karate", "dolphins", "lesmis", "cat", "football", "sampson", "lazega", "worm")
    nets = [real_network(Path(data), name, with_nodes=False) for name in names]
    work = (lambda: [lspm.fit(x) for x in nets]) if how == "loop" else lambda: lspm.fit_many(nets)
    print(json.dumps({"wall": timed(work).wall}))


if __name__ == "__main__":
    warnings.simplefilter("ignore", lspm.FitWarning)
    if sys.argv[1:2] == ["--one"]:
        _one(*sys.argv[2:])
    else:
        by_name = {part.__name__: part for part in (init, many)}
        arguments = parser(__doc__, list(by_name)).parse_args()
        for name in arguments.parts:
            print(f"## {name}\n")
            show(by_name[name](arguments.data))
