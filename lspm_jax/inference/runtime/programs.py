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

from lspm_jax.model.cache.compiling import compiler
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
        # A program for one device takes NumPy's arrays there in less time than `device_put` does.
        placed = arguments if len(self._devices) == 1 else self._place(arguments)
        return self._compiled(arguments)(*placed)

    def compile(self, *arguments: Any) -> Future:
        """Find the program or trace it now, and load or compile it on a thread of its own."""
        with self._lock:
            begun = self._compiling
            if begun is None or (begun.done() and begun.result() is None):
                jitted, about = self._jitted(arguments[0]), (self._task, self._stacked)
                options, pool = tuning(self._devices[0], arguments[1]), ThreadPoolExecutor(1)
                finish = compiler(jitted, self._place(arguments), about, options, anew=bool(begun))
                begun = self._compiling = pool.submit(finish)
                pool.shutdown(wait=False)
            return begun

    def _compiled(self, arguments: Any) -> Any:
        """The second try is for an entry of the cache that would not load."""
        return self.compile(*arguments).result() or self.compile(*arguments).result()

    def bytes_needed(self, *arguments: Any) -> int:
        """What one call takes on each device, by the compiler's own account."""
        if self._bytes is None:
            found = self._compiled(arguments).memory_analysis()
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

    def _jitted(self, entries: Any) -> Any:
        run = partial(self._task, data_axes=0 if self._stacked else None)
        if len(self._devices) == 1:
            return jax.jit(run)
        whole, split = PartitionSpec(), PartitionSpec(AXIS)
        if len(jax.tree.leaves(entries)[0]) > 1:  # each device takes some restarts
            specs, out = (split, split if self._stacked else whole, whole, whole), split
        else:  # each takes some tiles of the one restart
            run, specs, out = partial(_with_shared_tiles, run), (whole,) * 4, whole
        return jax.jit(
            jax.shard_map(run, mesh=self._mesh, in_specs=specs, out_specs=out, check_vma=False),
            out_shardings=NamedSharding(self._mesh, whole),
        )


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


def tuning(device: Any, data: Data) -> dict[str, Any]:
    """XLA's options that suit tiles on a CPU. Those that it is likeliest to retire are last."""
    if device.platform != "cpu":
        return {}
    runs_long = not data.pairs.complete and data.n_pairs > 50_000_000
    return {
        "xla_cpu_prefer_vector_width": 512,
        # An exact sum's two programs compile side by side, and each piece has an overhead.
        "xla_cpu_parallel_codegen_split_count": max(1, cores() // (1 + data.pairs.complete)),
        # Splitting a small tile between cores costs as much as it saves, and threads use them.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_multi_thread_eigen": False,
        "xla_cpu_experimental_ynn_fusion_type": "",  # a tile's products are too thin for YNNPACK
        # The older emitters compile a third quicker and run a fifth slower. They also take many
        # seconds to unroll the short inner loops of arrays over nodes, times and dimensions.
        "xla_cpu_use_fusion_emitters": runs_long or data.stacking.n_maps > 1,
        # Kernels then reuse each other's buffers, which stay in the cache.
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    }
