"""One method on one network, and the record that it leaves."""

import json
import re
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lspm_jax as lspm
from benchmarks.common import STUDY_1, STUDY_2, real_network, timed
from lspm_jax.inference.runtime.programs import cached_program
from lspm_jax.inference.start import scaling
from lspm_jax.network.atomic import atomic_write

PLAIN = lspm.Model(prior=lspm.NormalPrior())
METHODS: dict[str, dict[str, Any]] = {
    "scaling start": {},
    "paper's schedule": {"method": "paper"},
    "search only": {"refine": False},
    "refined": {},
    "MCMC": {"method": "mcmc"},
    "plain LPM, VI": {"model": PLAIN},
    "plain LPM, MCMC": {"model": PLAIN, "method": "mcmc"},
}


class Setting(NamedTuple):
    name: str
    n: int
    max_dim: int
    study: dict[str, Any] | None = None  # None for a real network
    plain_dim: int = 2


SETTINGS = [
    *(Setting(f"Study 1, p = {p}", 100, p, STUDY_1) for p in (2, 4, 10)),
    *(Setting(f"Study 2, n = {n}", n, 5, STUDY_2) for n in (20, 50, 100, 200, 500, 1000)),
    Setting("cat", 65, 5),
    Setting("worm", 269, 5, plain_dim=3),
]


class Job(NamedTuple):
    setting: Setting
    method: str
    seed: int

    def path(self, out: Path, suffix: str) -> Path:
        return (
            out
            / "runs"
            / (re.sub(r"\W+", "_", f"{self.setting.name} {self.method} {self.seed}") + suffix)
        )

    def record(self, out: Path) -> dict[str, Any] | None:
        path = self.path(out, ".json")
        return json.loads(path.read_text()) if path.exists() else None

    def run(self, out: Path, data: Path | None, sampling: lspm.Sampling | None) -> None:
        net, truth = _network(self.setting.name, self.seed, data)
        if self.method == "scaling start":
            record, positions = _start_alone(net, self.setting.max_dim)
        else:
            record, positions = self._fit(net, out, sampling)
        if truth is not None:
            record["Procrustes"] = lspm.procrustes_correlation(positions, truth.positions)
            if "n_dims" in record:
                record["right dimension"] = float(record["n_dims"] == len(truth.shrinkage))
        with atomic_write(self.path(out, ".json")) as file:
            file.write(json.dumps({**record, "positions": positions.round(4).tolist()}).encode())

    def _fit(
        self, net: lspm.Network, out: Path, sampling: lspm.Sampling | None
    ) -> tuple[dict[str, Any], np.ndarray]:
        options = dict(METHODS[self.method])
        options["max_dim"] = self.setting.plain_dim if "model" in options else self.setting.max_dim
        if options.get("method") == "mcmc":
            options["sampling"] = sampling
        compiled = cached_program.cache_info().misses
        fit, seconds, _ = timed(lambda: lspm.fit(net, **options))
        if "method" not in options and cached_program.cache_info().misses > compiled:
            seconds = timed(lambda: lspm.fit(net, **options)).wall
        if self.seed == 0:
            fit.save(self.path(out, ".npz"))
        check = fit.check(draws=30 if net.n_nodes < 200 else 2)
        record = {
            "seconds": seconds,
            "AUROC": check.auroc,
            "AUPR": check.aupr,
            **{name: float(x.replicated.mean()) for name, x in check.statistics.items()},
            "observed density": net.density,
            "observed transitivity": float(check.statistics["transitivity"].observed),
            "α": fit.alpha,
            "n_dims": fit.n_dims,
            "converged": float(fit.converged),
            "shrinkage": fit.shrinkage.tolist(),
        }
        # The paper compares leading dimensions, whether or not it calls them effective.
        return record, fit.params.z_mean.astype(float) if fit.method == "paper" else fit.positions


def _start_alone(net: lspm.Network, n_dims: int) -> tuple[dict[str, Any], np.ndarray]:
    positions, seconds, _ = timed(lambda: scaling(net, n_dims, np.random.default_rng(0)).positions)
    dyads = ~np.eye(net.n_nodes, dtype=bool)
    closeness = -((positions[:, None] - positions) ** 2).sum(axis=2)[dyads]
    y = net.adjacency().toarray()[dyads]
    return {
        "seconds": seconds,
        "AUROC": lspm.auroc(y, closeness),
        "AUPR": lspm.aupr(y, closeness),
    }, positions


@lru_cache(maxsize=1)
def _network(name: str, seed: int, data: Path | None) -> tuple[lspm.Network, lspm.Truth | None]:
    setting = next(x for x in SETTINGS if x.name == name)
    if setting.study is None:
        return real_network(data, name), None
    return lspm.simulate(setting.n, seed=seed, **setting.study)
