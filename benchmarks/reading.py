"""Time and peak memory of reading a large edge list.

    python -m benchmarks.reading [--edges 1000000 10000000] [--styles snap csv r]

Each file is read in a fresh process, so the peak is that of reading alone.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lspm_jax.network import read_network

# The header and the row of each style of file.
STYLES = {
    "snap": ("# FromNodeId\tToNodeId\n", "{1}\t{2}\n"),
    "csv": ("source,target,weight\n", "user{1},user{2},{3:.6f}\n"),
    "r": ('"","from","to"\n', '"{0}","user{1}","user{2}"\n'),
}
EDGES_PER_NODE = 10
BLOCK = 100_000


def write(path: Path, style: str, n_edges: int) -> None:
    header, row = STYLES[style]
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write(header)
        for start in range(0, n_edges, BLOCK):
            size = min(BLOCK, n_edges - start)
            ends = rng.integers(n_edges // EDGES_PER_NODE, size=(2, size)).tolist()
            numbers, weights = range(start + 1, start + size + 1), (1 + rng.random(size)).tolist()
            file.write("".join(map(row.format, numbers, *ends, weights)))


def measure(path: Path) -> tuple[int, float, float, float]:
    """Edges read, seconds on the clock and on the CPU, and peak gigabytes."""
    clock, cpu = time.perf_counter(), time.process_time()
    net = read_network(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak * (1 if sys.platform == "darwin" else 1024) / 1e9
    return net.n_edges, time.perf_counter() - clock, time.process_time() - cpu, gigabytes


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the reading of large edge lists.")
    parser.add_argument("--edges", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--styles", nargs="+", choices=STYLES, default=list(STYLES))
    arguments = parser.parse_args()
    print("| style | edges | seconds | CPU seconds | peak GB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        for style in arguments.styles:
            for n_edges in arguments.edges:
                write(path, style, n_edges)
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    found, clock, cpu, peak = pool.apply(measure, (path,))
                print(f"| {style} | {found:,} | {clock:.1f} | {cpu:.1f} | {peak:.2f} |", flush=True)


if __name__ == "__main__":
    main()
