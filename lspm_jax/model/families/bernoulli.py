"""A tie or none."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lspm_jax import Dyad, softplus
from lspm_jax.model.families.common import BuiltIn


@dataclass(frozen=True)
class Bernoulli(BuiltIn):
    """logit P(y = 1) = η, so E log p(y | η) = y·E η − E log(1 + e^η)."""

    link = "logit"
    description = "Each pair had an edge with log odds η."
    binary = linear = fades_with_distance = symmetric = traceable = True

    def log_prob(self, y: Any, eta: Array, dyad: Dyad) -> Array:
        return y * eta - softplus(eta)

    def log_partition(self, dyad: Dyad) -> Array:
        """Two upper bounds on E log(1 + e^η). The first is exact at a draw.

        Jensen's:  log(1 + e^K(1))
        tilted:    a·Eη + log(e^K(−a) + e^K(1−a)), for any a in [0, 1) with 2aV < 1
        """
        if dyad.bound != "tilted":
            return softplus(dyad.cumulant(1.0))
        lower, upper = dyad.cumulant(-dyad.tilt), dyad.cumulant(1 - dyad.tilt)
        return dyad.tilt * dyad.mean + lower + softplus(upper - lower)

    def mean(self, eta: Array, dyad: Dyad) -> Array:
        return jax.nn.sigmoid(eta)

    def predict(self, dyad: Dyad) -> Array:
        # An unlikely pair owes its probability to the upper tail of η, so tilt the nodes there.
        t = jax.nn.sigmoid(-dyad.cumulant(1.0))
        cumulant = dyad.cumulant(t)
        mean = dyad.average(lambda eta: jnp.exp(cumulant - t * eta - softplus(-eta)), t=t)
        return jnp.minimum(mean, 1)
