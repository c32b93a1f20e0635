"""Counts that vary more than Poisson's."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lspm_jax import Data, Dyad, Network, Parameter, Params, softplus
from lspm_jax.model.families.common import (
    BuiltIn,
    counts,
    expected_softplus,
    guarded_exp,
    log_normal_cost,
    log_normal_site,
)


@dataclass(frozen=True)
class NegativeBinomial(BuiltIn):
    """log E y = η, and Var y = μ + dispersion · μ². With r = 1 / dispersion and x = η − log r:

    log p(y | η) = log C(y + r − 1, y) − y · softplus(−x) − r · softplus(x)
    """

    link, measure = "log", "mass"
    description = (
        "Each count was negative binomial with mean μ = exp(η) and variance μ + dispersion · μ²,"
        " under the prior log dispersion ~ N(0, 2²)."
    )
    fades_with_distance = masks_padding = turns_freely = symmetric = traceable = True

    def parameters(self, net: Network) -> dict[str, Parameter]:
        return {"dispersion": Parameter(1.0, positive=True)}

    def kl(self, params: Params, data: Data) -> Array:
        return log_normal_cost(params.extra["dispersion"], 1.0, 2.0)

    def sample_sites(self, data: Data, n_dims: int) -> dict[str, Array]:
        return log_normal_site("dispersion", 1.0, 2.0)

    def log_prob(self, y: Any, eta: Array, dyad: Dyad) -> Array:
        size = 1 / dyad.value("dispersion")
        x = eta - jnp.log(size)
        return _log_ways(y, size) - y * softplus(-x) - size * softplus(x)

    def expected_log_prob(self, y: Any, dyad: Dyad) -> Array:
        size = 1 / dyad.value("dispersion")
        above, below = (expected_softplus(dyad, jnp.log(size), sign) for sign in (1, -1))
        return _log_ways(y, size) - y * below - size * above

    def mean(self, eta: Array, dyad: Dyad) -> Array:
        return guarded_exp(eta)

    def predict(self, dyad: Dyad) -> Array:
        return guarded_exp(dyad.cumulant(1.0))

    def sample(self, key: Array, eta: Array, dyad: Dyad) -> Array:
        for_rate, for_count = jax.random.split(key)
        dispersion = dyad.value("dispersion")
        factor = dispersion * jax.random.gamma(for_rate, 1 / dispersion, eta.shape, eta.dtype)
        return jax.random.poisson(for_count, jnp.minimum(factor * guarded_exp(eta), 1e9))

    def sample_edge(self, key: Array, eta: Array, dyad: Dyad) -> Array:
        """The first event of a Poisson process with a gamma rate, and then the rest given that."""
        for_first, for_rate, for_rest = jax.random.split(key, 3)
        mean, size = guarded_exp(eta), 1 / dyad.value("dispersion")
        chance = -jnp.expm1(-size * jnp.log1p(mean / size))
        quantile = chance * jax.random.uniform(for_first, eta.shape, eta.dtype)
        spent = size * jnp.expm1(-jnp.log1p(-quantile) / size)
        factor = jax.random.gamma(for_rate, size + 1, eta.shape, eta.dtype) / (size + spent)
        return 1 + jax.random.poisson(for_rest, jnp.clip(factor * (mean - spent), 0, 1e9))

    def responses(self, net: Network) -> np.ndarray:
        return counts(net, "negative binomial")

    def information(self, net: Network) -> np.ndarray:
        return np.ones(net.n_edges)  # a count of any size tells at most r


def _log_ways(y: Any, size: Array) -> Array:
    """log Γ(y + r) − log Γ(y + 1) − log Γ(r)."""
    return _log_gamma_ratio(y + size, y + 1.0, size - 1) - _log_gamma_ratio(size, 1.0, size - 1)


def _log_gamma_ratio(a: Array, b: Any, gap: Array) -> Array:
    """log Γ(a) − log Γ(b) for a = b + gap, by Stirling's series three steps up. Good to 1e-6.

    Two calls of `gammaln` cost several times as much, and in float32 their difference has no
    digit left at a count of a million.
    """

    def series(x: Any) -> Any:
        inverse = 1 / x
        return inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))

    steps = jnp.log(a / b * ((a + 1) / (b + 1)) * ((a + 2) / (b + 2)))
    leading = (b + 2.5) * jnp.log1p(gap / (b + 3)) + gap * (jnp.log(a + 3) - 1)
    return leading + series(a + 3) - series(b + 3) - steps
