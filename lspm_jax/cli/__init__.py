"""The `lspm-jax` command: arguments in, files out. JAX loads only when it is needed."""

from lspm_jax.cli.commands import main

__all__ = ["main"]
