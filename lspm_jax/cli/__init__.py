"""The `lspm-jax` command: arguments in, files out. Nothing here loads JAX until a command needs it."""

from lspm_jax.cli.commands import main

__all__ = ["main"]
