"""Counts."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from lspm_jax import Dyad, Network
from lspm_jax.model.families.common import BuiltIn, counts, guarded_exp


@dataclass(frozen=True)
class Poisson(BuiltIn):
    """log E y = η. The expected log-likelihood y·Eη − e^K(1) − log y! is exact."""

    link, measure = "log", "mass"
    description = "Each count was Poisson with mean exp(η)."
    linear = fades_with_distance = symmetric = traceable = True

    def log_prob(self, y: Any, eta: Array, dyad: Dyad) -> Array:
        return y * eta - guarded_exp(eta) - jax.scipy.special.gammaln(y + 1.0)

    def log_partition(self, dyad: Dyad) -> Array:
        return guarded_exp(dyad.cumulant(1.0))

    def log_base(self, y: np.ndarray) -> np.ndarray:
        from scipy.special import gammaln

        return -gammaln(y + 1)

    def mean(self, eta: Array, dyad: Dyad) -> Array:
        return guarded_exp(eta)

    def predict(self, dyad: Dyad) -> Array:
        return guarded_exp(dyad.cumulant(1.0))

    def sample(self, key: Array, eta: Array, dyad: Dyad) -> Array:
        return jax.random.poisson(key, jnp.minimum(guarded_exp(eta), 1e9))

    def sample_edge(self, key: Array, eta: Array, dyad: Dyad) -> Array:
        """The first event of a Poisson process, and then those in the time that is left."""
        for_first, for_rest = jax.random.split(key)
        rate = jnp.minimum(guarded_exp(eta), 1e9)
        spent = -jnp.log1p(jax.random.uniform(for_first, eta.shape, eta.dtype) * jnp.expm1(-rate))
        return 1 + jax.random.poisson(for_rest, jnp.maximum(rate - spent, 0))

    def responses(self, net: Network) -> np.ndarray:
        return counts(net, "Poisson")
