"""What a user waits for: a new process, the first time and again. Run it on an idle machine."""

import collections
import compileall
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import lspm_jax as lspm
from benchmarks import common

Rows = list[dict[str, Any]]
REPEATS = 5
BARE = "import jax; jax.numpy.arange(9).sum().item()"
SUMMARY = "import lspm_jax as lspm; print(lspm.fit(lspm.simulate({0}, seed={0})[0]).summary())"
NETWORKS = ("worm", "irish_politics", "email_eu_core", "email_eu_core:unobserved", "polblogs")


def first_fit(data: Path, name: str) -> dict[str, Any]:
    """The first default fit of this process, compiling included."""
    name, _, unobserved = name.partition(":")
    path = data / name / "polblogs.gml.zip"  # unlike edges.csv, it has the isolates
    net = lspm.read_network(path) if path.exists() else common.real_network(data, name)
    net = common.without_a_tenth(net, 0)[0] if unobserved else net
    fit, seconds, _ = common.timed(lambda: lspm.fit(net))
    return {"nodes": net.n_nodes, "n_dims": fit.n_dims, "converged": fit.converged, "s": seconds}


def real_networks(data: Path | None) -> Rows:
    """Each fit is set against the naive step on 1,000 nodes, timed just before and after it."""
    if data is None:
        sys.exit("This part needs the real networks: give --data DIR.")
    step = common.naive_step(lspm.simulate(1000)[0])
    rows, naive = [], [common.median_time(step).wall]
    for name in NETWORKS:
        row = common.in_new_process("benchmarks.waiting", name, "--data", data)
        naive.append(common.median_time(step).wall)
        unit = np.mean(naive[-2:])
        rows.append({"network": name, **row, "naive step, s": unit, "naive steps": row["s"] / unit})
    return rows


def processes(_: Path | None) -> Rows:
    """Whole processes. The five take turns, and each figure is the median of its five."""
    times: dict[str, list[float]] = {}
    for k in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            environment = {name: x for name, x in os.environ.items() if "CACHE" not in name}
            environment["XDG_CACHE_HOME"] = folder
            command = ["-m", "lspm_jax", "fit", "--example", "lesmis", "--out"]
            for what, words in {
                "import JAX and sum an array": ["-c", BARE],
                "simulate, fit and summary, first run": ["-c", SUMMARY.format(70 + k)],
                "the same for a new network": ["-c", SUMMARY.format(75 + k)],
                "lspm-jax fit --out, first run": [*command, f"{folder}/first"],
                "lspm-jax fit --out, second run": [*command, f"{folder}/second"],
            }.items():
                if what.endswith("first run"):
                    shutil.rmtree(f"{folder}/lspm-jax", ignore_errors=True)
                times.setdefault(what, []).append(_seconds(words, environment))
    medians = {what: np.median(seconds) for what, seconds in times.items()}
    bare = next(iter(medians.values()))
    return [{"": what, "s": x, "bare processes": x / bare} for what, x in medians.items()]


def ctrl_c(_: Path | None) -> Rows:
    """At 22 moments of the command's first run, up to nine tenths of its length."""
    words, ends = [sys.executable, "-m", "lspm_jax", "fit", "--example", "lesmis"], []
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # or a child may inherit "ignore"
    for moment in np.geomspace(0.15, 0.9 * _seconds(words[1:], environment), 22):
        with subprocess.Popen(words, env=environment, stdout=subprocess.DEVNULL) as process:
            time.sleep(moment)
            process.send_signal(signal.SIGINT)
            ends.append(common.timed(process.wait))
    codes = collections.Counter(end.result for end in ends)
    return [{"exit codes": dict(codes), "most s": max(x.wall for x in ends)}]


def _seconds(words: list[str], environment: dict[str, str]) -> float:
    def run() -> None:
        subprocess.run([sys.executable, *words], env=environment, check=True, capture_output=True)

    return common.timed(run).wall


if __name__ == "__main__":
    by_name = {part.__name__: part for part in (processes, real_networks, ctrl_c)}
    flags = common.parser(__doc__, list(by_name))
    flags.add_argument("--one", help="fit this network here, and print JSON")
    arguments = flags.parse_args()
    warnings.simplefilter("ignore", lspm.FitWarning)
    if arguments.one:
        print(json.dumps(first_fit(arguments.data, arguments.one)))
    else:
        compileall.compile_dir(Path(lspm.__file__).parent, quiet=1)  # as installing does
        print(common.machine(), "\n")
        for name in arguments.parts:
            common.show(by_name[name](arguments.data))
