"""What a network is, and how to make one from arrays, graphs, frames and files. No JAX."""

from lspm_jax.network.errors import InputError
from lspm_jax.network.network import Network

__all__ = ["InputError", "Network"]
