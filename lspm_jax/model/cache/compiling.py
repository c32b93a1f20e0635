"""Compiling a function once for each machine."""

import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import jax
from jax.experimental import serialize_executable

from lspm_jax.model.cache import folder, keys

Function = TypeVar("Function", bound=Callable[..., Any])
_MOST_IN_MEMORY = 128  # programs of one function


def compiler(
    jitted: Any,
    arguments: tuple[Any, ...],
    about: Any,
    options: Mapping[str, Any],
    *,
    anew: bool = False,
) -> Callable[[], Any]:
    """A function that gives the compiled program. Any thread may call it, as the trace is made now.

    A program of the package's own code is found without tracing. Any other, such as one with a
    user's component, is traced and then found by what it computes. If what is found will not load,
    the function gives None, and the caller asks again with `anew`.

    Args:
        about: all that tells `jitted` from another function of the same arguments.
        options: for XLA. Those that it has retired are dropped, from the last.
    """
    home = folder.private_folder() if jax.process_count() == 1 else None
    tree, shapes = _signature(arguments)
    own = key = home and keys.by_source((about, tree, shapes, options))
    lowered = None
    if home and not own:
        lowered = jitted.lower(*arguments)
        key = keys.by_program(lowered, (shapes, options))
    path = home / f"{key}.program" if home and key else None
    if path and not anew and (content := folder.read(path)):
        return partial(_loaded, content, jax.tree.structure((arguments, {})), lowered)
    return partial(_compiled, lowered or jitted.lower(*arguments), dict(options), path, bool(own))


def _signature(arguments: Any) -> tuple[Any, tuple[Any, ...]]:
    """What a program depends on: their structure, and the type and devices of each array."""
    leaves, tree = jax.tree.flatten(arguments)

    def described(x: Any) -> tuple[Any, ...]:
        kind = jax.typeof(x)
        devices = x.devices() if isinstance(x, jax.Array) and x.committed else ()
        return kind.shape, kind.dtype.name, kind.weak_type, *sorted(map(str, devices))

    return tree, tuple(map(described, leaves))


def cached_jit(static: int = 0) -> Callable[[Function], Function]:
    """`jax.jit` through the cache, for a function whose first `static` arguments are static."""
    return partial(_through_the_cache, static=static)


def _through_the_cache(function: Function, static: int) -> Function:
    jitted = jax.jit(function, static_argnums=range(static))
    programs: dict[Any, Any] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        fixed, arrays = arguments[:static], arguments[static:]
        traced = any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(arrays))
        if traced or jax.config.values["jax_disable_jit"]:
            return jitted(*arguments)
        key = fixed, _signature(arrays), keys.settings()
        if (program := programs.get(key)) is None:
            if len(programs) >= _MOST_IN_MEMORY:
                programs.clear()
            bound = jax.jit(partial(function, *fixed))
            about = function.__module__, function.__qualname__, fixed
            find = partial(compiler, bound, arrays, about, {})
            program = programs[key] = find()() or find(anew=True)()
        return program(*arrays)

    return cast(Function, call)


def _loaded(content: bytes, arguments_tree: Any, lowered: Any) -> Any:
    with suppress(Exception):  # whatever is wrong with the entry, a new one takes its place
        executable, results, platform, ids = pickle.loads(content)
        devices = {x.id: x for x in jax.devices(platform)}
        return serialize_executable.deserialize_and_load(
            executable,
            arguments_tree,
            results if lowered is None else lowered.out_tree,
            platform,
            [devices[x] for x in ids],
        )


def _compiled(lowered: Any, options: dict[str, Any], path: Path | None, is_own: bool) -> Any:
    """The structure of the results is kept only if its classes are the package's own."""
    while True:
        try:
            program = lowered.compile(options or None)
            break
        except jax.errors.JaxRuntimeError:
            if not options:
                raise
            options.popitem()
    # A program that JAX has loaded from a cache of its own is serialised without its machine code.
    if path and not jax.config.values["jax_compilation_cache_dir"]:
        with suppress(Exception):  # not every backend can serialise
            executable, _, results = serialize_executable.serialize(program)
            devices = program.runtime_executable().local_devices()
            entry = executable, results if is_own else None, devices[0].platform
            folder.write(path, pickle.dumps((*entry, [x.id for x in devices])))
    return program
