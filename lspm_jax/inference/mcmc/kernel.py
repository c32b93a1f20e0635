"""What the driver of the chains asks of a kernel."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lspm_jax.inference.runtime.devices import Hardware
from lspm_jax.model.data import Data
from lspm_jax.model.exact.density import Sites
from lspm_jax.model.exact.program import ExactModel
from lspm_jax.model.model import Model

BLOCK = 25  # trajectories in one call of the device


class Start(NamedTuple):
    """A draw from a variational restart, and the variance of each value under that restart."""

    free: Sites
    variances: Sites


@dataclass(frozen=True)
class Kernel:
    """Its state is a pytree of NumPy arrays for all chains, which a checkpoint can keep."""

    program: ExactModel
    data: Data
    model: Model
    hardware: Hardware
    starts: list[Start]
    warmup: int
    target_accept: float

    def begin(self, rng: np.random.Generator) -> Any:
        raise NotImplementedError

    def advance(
        self, state: Any, done: int, most: int, rng: np.random.Generator
    ) -> tuple[Any, Sites]:
        """Go on from iteration `done` by at least one and at most `most`.

        The draws are (chains, iterations, ...), by site.
        """
        raise NotImplementedError
