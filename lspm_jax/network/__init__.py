"""What a network is, and how to make one from arrays, graphs, frames and files. No JAX."""

from lspm_jax.network.convert import as_network
from lspm_jax.network.description import describe
from lspm_jax.network.errors import InputError
from lspm_jax.network.examples import EXAMPLES, example
from lspm_jax.network.network import Network
from lspm_jax.network.read import read_network, read_pairs

__all__ = [
    "EXAMPLES",
    "InputError",
    "Network",
    "as_network",
    "describe",
    "example",
    "read_network",
    "read_pairs",
]
