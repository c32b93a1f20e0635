"""Large networks: time, memory and accuracy, each fit in a process of its own."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

import lspm_jax as lspm
from benchmarks.common import in_new_process, machine, parser, peak_gb, real_network, show, timed


def spatial(n: int) -> dict[str, Any]:
    """Two dimensions, α = 1, and the spread that gives a mean degree of 20."""
    net, truth = lspm.simulate(n, (80 / (n * np.log1p(np.e)), 1.0), 1.0, directed=False)
    fit, seconds, cpu = timed(lambda: lspm.fit(net, progress=True))
    component = connected_components(net.adjacency())[1]
    giant = component == np.bincount(component).argmax()
    correlation = lspm.procrustes_correlation(fit.positions[giant], truth.positions[giant])
    return {
        "nodes": f"{n:,}",
        "Procrustes": f"{correlation:.4f}",
        "α": fit.alpha,
        **cost(fit, seconds, cpu),
    }


def links(data: Path, name: str) -> dict[str, Any]:
    """Remove a tenth of the edges, and score them against as many random non-edges."""
    net, rng = real_network(data, name, directed=False), np.random.default_rng(0)
    n, removed = net.n_nodes, rng.permutation(net.n_edges) < net.n_edges // 10
    absent = np.sort(rng.integers(n, size=(net.n_edges, 2)), axis=1)
    absent = absent[(absent[:, 0] != absent[:, 1]) & ~np.isin(absent @ [n, 1], net.edges @ [n, 1])]
    pairs = np.concatenate([net.edges[removed], absent[: removed.sum()]])
    outcomes = np.arange(len(pairs)) < removed.sum()
    rest = replace(net, edges=net.edges[~removed], weights=np.ones((~removed).sum()))

    fit, seconds, cpu = timed(lambda: lspm.fit(rest, lspm.Model(node_effects=True), progress=True))
    scores = fit.predict(*([net.labels[i] for i in end] for end in pairs.T))
    graph = rest.adjacency()
    allocation = graph[pairs[:, 0]].multiply(graph[pairs[:, 1]]) @ (
        1 / np.maximum(graph.sum(axis=1), 1)
    )
    return {
        "network": name,
        "AUROC": f"{lspm.auroc(outcomes, scores):.4f}",
        "resource allocation": f"{lspm.auroc(outcomes, allocation):.4f}",
        **cost(fit, seconds, cpu),
    }


def cost(fit: lspm.Fit, seconds: float, cpu: float) -> dict[str, Any]:
    found = {"n_dims": fit.n_dims, "pairs": fit.pairs, "converged": fit.converged}
    return {**found, "seconds": seconds, "cores busy": cpu / seconds, "peak GB": peak_gb()}


if __name__ == "__main__":
    flags = parser(__doc__, ["10000", "100000", "facebook_ego", "ca_grqc", "email_enron"])
    flags.add_argument("--one", action="store_true", help="run one part here, and print JSON")
    arguments = flags.parse_args()
    warnings.simplefilter("ignore", lspm.FitWarning)
    if arguments.one:
        (part,) = arguments.parts
        print(json.dumps(spatial(int(part)) if part.isdigit() else links(arguments.data, part)))
    else:
        print(machine(), "\n")
        data = ["--data", arguments.data] if arguments.data else []
        for part in arguments.parts:
            show([in_new_process("benchmarks.scale", part, *data)])
