"""Compiling a task once for each set of shapes, for one device or sharded over several."""

import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, Protocol

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from lspm_jax.inference.runtime import trace_cache
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model

AXIS = "devices"
_CACHE_LOCK = threading.Lock()


class Task(Protocol):
    """Work for a batch of restarts or chains. Equal tasks share their compiled programs."""

    def __call__(self, entries: Any, data: Any, model: Any, plan: Any, /, *, data_axes: Any) -> Any:
        """From (entries, data, model, plan) to an outcome. Entries and outcome are batched.

        `data_axes` is 0 if `data` is batched too, as it is for folds or several networks.
        """

    def outcome_tree(self, entries: Any) -> Any:
        """The structure of the outcome, or None if its trace must not be kept on disk."""

    def __hash__(self) -> int: ...


class Program:
    """A task for one set of shapes, traced by whichever thread comes first."""

    def __init__(self, devices: tuple[Any, ...], task: Task, stacked: bool) -> None:
        self._task, self._stacked = task, stacked
        # `jax.make_mesh` would refuse the GPUs of several hosts, which differ in `slice_index`.
        self._mesh = Mesh(np.array(devices), (AXIS,), axis_types=(AxisType.Auto,))
        self._devices, self._lock = devices, threading.Lock()
        self._compiling: Future | None = None
        self._bytes: int | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self.compile(*arguments).result()(*self._place(arguments))

    def compile(self, *arguments: Any) -> Future:
        """Trace the program now, and compile it on a thread of its own."""
        with self._lock:
            if self._compiling is None:
                lowered, pool = self._lower(*self._place(arguments)), ThreadPoolExecutor(1)
                self._compiling = pool.submit(
                    compile_tuned, lowered, self._devices[0], arguments[1]
                )
                pool.shutdown(wait=False)
        return self._compiling

    def bytes_needed(self, *arguments: Any) -> int:
        """What one call takes on each device, by the compiler's own account."""
        if self._bytes is None:
            found = self.compile(*arguments).result().memory_analysis()
            parts = ("argument", "temp", "output")
            self._bytes = sum(getattr(found, f"{x}_size_in_bytes", 0) for x in parts)
        return self._bytes

    def _place(self, arguments: Any) -> Any:
        if len(self._devices) == 1:
            return jax.device_put(arguments, self._devices[0])
        everywhere = NamedSharding(self._mesh, PartitionSpec())
        return jax.tree.map(
            lambda x: jax.make_array_from_process_local_data(everywhere, np.asarray(x)), arguments
        )

    def _lower(self, entries: Any, data: Data, model: Model, plan: Any) -> Any:
        run = partial(self._task, data_axes=0 if self._stacked else None)
        specs: tuple[Any, ...]
        whole, split = PartitionSpec(), PartitionSpec(AXIS)
        if len(self._devices) == 1:
            tree = self._task.outcome_tree(entries)
            program = jax.jit(trace_cache.recall(run, tree, (self._task, self._stacked)))
        else:
            if len(jax.tree.leaves(entries)[0]) > 1:  # each device takes some restarts
                local, specs, out = (
                    run,
                    (split, split if self._stacked else whole, whole, whole),
                    split,
                )
            else:  # each takes some tiles of the one restart
                local, specs, out = partial(_with_shared_tiles, run), (whole,) * 4, whole
            program = jax.jit(
                jax.shard_map(
                    local, mesh=self._mesh, in_specs=specs, out_specs=out, check_vma=False
                ),
                out_shardings=NamedSharding(self._mesh, whole),
            )
        return program.lower(entries, data, model, plan)


def program_for(
    devices: tuple[Any, ...],
    task: Task,
    stacked: bool,
    arguments: Any,
) -> Program:
    with _CACHE_LOCK:
        return cached_program(devices, task, stacked, signature(arguments))


@lru_cache(maxsize=64)
def cached_program(
    devices: tuple[Any, ...],
    task: Task,
    stacked: bool,
    shapes: Any,
) -> Program:
    return Program(devices, task, stacked)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def signature(tree: Any) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((x.shape, x.dtype) for x in leaves)


def _with_shared_tiles(run: Any, entries: Any, data: Data, model: Model, plan: Any) -> Any:
    return run(entries, replace(data, axis=AXIS), model, plan)


def compile_tuned(lowered: Any, device: Any, data: Data) -> Any:
    """Compile with options that suit tiles on a CPU. They hold for this program alone."""
    long = (
        not data.pairs.complete and data.n_pairs > 50_000_000
    )  # it runs for far longer than it compiles
    options: dict[str, Any] = {
        "xla_cpu_prefer_vector_width": 512,
        # An exact sum's two programs compile side by side, and each piece has an overhead.
        "xla_cpu_parallel_codegen_split_count": max(1, cores() // (1 + data.pairs.complete)),
        # Splitting a small tile between cores costs as much as it saves, and threads use them.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_multi_thread_eigen": False,
        "xla_cpu_experimental_ynn_fusion_type": "",  # a tile's products are too thin for YNNPACK
        # The older emitters compile a third quicker and run a fifth slower. They also take many
        # seconds to unroll the short inner loops of arrays over nodes, times and dimensions.
        "xla_cpu_use_fusion_emitters": long or data.stacking.n_maps > 1,
    }
    while options and device.platform == "cpu":
        try:
            return lowered.compile(dict(options))
        except jax.errors.JaxRuntimeError:  # XLA retires options; the likeliest to go are last
            options.popitem()
    return lowered.compile()
