"""Keeping traced programs on disk. JAX's own cache saves compiling, but still traces each time."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import optax

import lspm_jax
from lspm_jax.model.pairs.passes import platform
from lspm_jax.network import InputError
from lspm_jax.network.atomic import atomic_write

_DIGEST = 32  # bytes
_PACKAGE = Path(lspm_jax.__file__).parent


class _Cache(NamedTuple):
    folder: Path
    source: str  # a hash of the package, from before any of the code that is traced was imported


_cache: _Cache | None = None


def keep_in(folder: Path | None) -> None:
    """Turn the cache on. Only the command does: its models hold no code but the package's."""
    global _cache
    _cache = None if folder is None else _Cache(folder, _source())


def recall(run: Callable[..., Any], outcome_tree: Any, about: Any) -> Callable[..., Any]:
    """`run`, or a function that stands in for it by calling its saved trace.

    The repr of `about` must tell `run` from any other function of the same arguments.
    """
    # After an upgrade under a running fit, nothing says which version of a module it has imported.
    if _cache is None or outcome_tree is None or _source() != _cache.source:
        return run
    folder, source = _cache

    def run_saved(*arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves]
        versions = source, jax.__version__, optax.__version__
        key = versions, platform(), jax.enable_x64.value, about, tree, shapes
        path = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()}.trace"
        if (saved := _read(path)) is None:
            flat = jax.jit(lambda *leaves: jax.tree.leaves(run(*jax.tree.unflatten(tree, leaves))))
            saved = bytes(jax.export.export(flat, platforms=[platform()])(*shapes).serialize())
            with contextlib.suppress(InputError), atomic_write(path) as file:
                file.write(hashlib.sha256(saved).digest() + saved)
        return outcome_tree.unflatten(jax.export.deserialize(bytearray(saved)).call(*leaves))

    return run_saved


def _read(path: Path) -> bytes | None:
    """The trace, unless it is absent or cut short."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    whole = hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]
    return content[_DIGEST:] if whole else None


def _source() -> str:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        with contextlib.suppress(OSError):  # an upgrade is under way, and the hash will differ
            digest.update(path.read_bytes())
    return digest.hexdigest()
