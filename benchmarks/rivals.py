"""Our fit against what a user would pick instead, each in a process of its own.

The rivals get the same model, written as a NumPyro user would, and our starting positions. Accuracy
is the Procrustes correlation with the truth, or for the cat with our own MCMC fit's mean. SVI runs
until that is within 0.002 of our default fit's and α is within 0.1 of ours, checked every 100
steps, or for 20,000 steps. NUTS runs 4 chains of 500 +
500 draws. Compile time is a first run less a second.
"""

import json
import warnings
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO, autoguide, init_to_value

import lspm_jax as lspm
from benchmarks import common

DIMS = 5
Runner = Callable[[], Any]


def dense_model(y: jax.Array) -> None:
    alpha = numpyro.sample("alpha", dist.Normal(0.0, 3.0))
    first = numpyro.sample("first", dist.Gamma(2.0, 1.0))
    excess = numpyro.sample("excess", dist.Exponential(1.0).expand((DIMS - 1,)).to_event(1))
    numpyro.factor("truncated_gamma", 2 * jnp.log1p(excess).sum())  # Gamma(3, 1) above 1
    sd = jnp.cumprod(jnp.append(first, 1 + excess)) ** -0.5
    z = numpyro.sample("z", dist.Normal(0.0, sd).expand((len(y), DIMS)).to_event(2))
    lengths = (z**2).sum(axis=1)
    eta = alpha - lengths[:, None] - lengths[None] + 2 * z @ z.T
    numpyro.sample("y", dist.Bernoulli(logits=eta).mask(~np.eye(len(y), dtype=bool)), obs=y)


def accuracy(positions: Any, reference: np.ndarray) -> float:
    centred = np.asarray(positions) - np.mean(positions, axis=0)
    return lspm.procrustes_correlation(centred @ np.linalg.svd(centred, False)[2].T, reference)


def svi(net: lspm.Network, reference: np.ndarray, goal: float, alpha: float) -> Runner:
    y = jnp.asarray(net.adjacency().toarray())
    guide = autoguide.AutoNormal(
        dense_model, init_loc_fn=init_to_value(values={"z": lspm.start(net).z_mean})
    )
    engine = SVI(dense_model, guide, numpyro.optim.Adam(0.02), Trace_ELBO())
    first = engine.init(jax.random.key(0), y)
    block = jax.jit(
        lambda state: jax.lax.scan(lambda s, _: engine.update(s, y), state, length=100)[0]
    )

    def run() -> Any:
        state = first
        for _ in range(200):
            state = block(state)
            params = engine.get_params(state)
            settled = abs(params["alpha_auto_loc"] - alpha) < 0.1
            if settled and accuracy(params["z_auto_loc"], reference) > goal - 0.002:
                break
        return params["z_auto_loc"], params["alpha_auto_loc"]

    return run


def nuts(net: lspm.Network) -> Runner:
    y, start = jnp.asarray(net.adjacency().toarray()), lspm.start(net).z_mean
    kernel = NUTS(dense_model, init_strategy=init_to_value(values={"z": start}))
    sampler = MCMC(
        kernel,
        num_warmup=500,
        num_samples=500,
        num_chains=4,
        chain_method="sequential",
        progress_bar=False,
    )

    @jax.jit
    def sample() -> Any:
        sampler.run(jax.random.key(0), y)
        return sampler.get_samples()

    def run() -> Any:
        draws, mean = jax.device_get(sample()), start
        for _ in range(3):
            mean = np.mean([lspm.procrustes_align(z, mean) for z in draws["z"]], axis=0)
        return mean, draws["alpha"].mean()

    return run


def measure(method: str, folder: Path) -> dict[str, Any]:
    fit, reference = lspm.load(folder / "fit.npz"), np.load(folder / "reference.npy")
    net, goal = fit.network, accuracy(fit.positions, reference)

    def ours(**options: Any) -> Any:
        result = lspm.fit(net, **options)
        return result.positions, result.alpha

    runners: dict[str, Callable[[], Runner]] = {
        "lspm-jax": lambda: ours,
        "one restart": lambda: lambda: ours(restarts=1, max_dim=DIMS),
        "its search alone": lambda: lambda: ours(restarts=1, max_dim=DIMS, refine=False),
        "NumPyro SVI": lambda: svi(net, reference, goal, fit.alpha),
        "NumPyro NUTS": lambda: nuts(net),
    }
    run, setting_up, _ = common.timed(runners[method])
    first, second = common.timed(run), common.timed(run)
    row = {
        "compile s": max(setting_up + first.wall - second.wall, 0),
        "compiled s": second.wall,
        "peak GB": common.peak_gb(),
    }
    return row | {"accuracy": accuracy(second.result[0], reference), "α": float(second.result[1])}


def compare(name: str, net: lspm.Network, reference: np.ndarray | None, methods: list[str]) -> None:
    fit = lspm.fit(net)
    if reference is None:
        sampled = lspm.fit(net, method="mcmc", sampling=lspm.Sampling())
        reference = sampled.params.z_mean[:, : fit.n_dims]
    with TemporaryDirectory() as folder:
        fit.save(Path(folder) / "fit.npz")
        np.save(Path(folder) / "reference.npy", reference)
        rows = [{name: x, **common.in_new_process("benchmarks.rivals", x, folder)} for x in methods]
    common.show([row | {"times ours": row["compiled s"] / rows[0]["compiled s"]} for row in rows])


if __name__ == "__main__":
    flags = common.parser(__doc__)
    flags.add_argument("--one", nargs=2, help="measure one method here, and print JSON")
    arguments = flags.parse_args()
    warnings.simplefilter("ignore", lspm.FitWarning)
    if arguments.one:
        print(json.dumps(measure(arguments.one[0], Path(arguments.one[1]))))
    else:
        print(common.machine(), "\n")
        every = [
            "lspm-jax",
            "one restart",
            "its search alone",
            "NumPyro SVI",
            "NumPyro NUTS",
        ]
        net, truth = lspm.simulate(1000)
        compare("Study 2, n = 1,000", net, truth.positions, every[:-1])  # NUTS would take hours
        if arguments.data:
            compare("cat", common.real_network(arguments.data, "cat"), None, every)
