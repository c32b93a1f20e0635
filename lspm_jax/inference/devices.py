"""Running rounds on what there is: the cores of one CPU, several devices, or several hosts."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from lspm_jax.inference.rounds import Orders, Outcome, run_round
from lspm_jax.inference.step import Optimizer
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model
from lspm_jax.model.params import Params

AXIS = "devices"


class Job(NamedTuple):
    """One restart's input to a round."""

    params: Params
    optimizer_state: Any
    data: Data


class Hardware:
    """Spreads batches of restarts over devices, or over threads where there is one CPU device.

    XLA runs a small tile on one core, and JAX offers more CPU devices only through a global
    setting. Threads need neither: JAX releases the interpreter lock while a program runs.
    """

    def __init__(self, devices: Sequence[Any] | None = None) -> None:
        self.devices = tuple(jax.devices() if devices is None else devices)
        self.on_cpu = self.devices[0].platform == "cpu"
        self.threads = _cores() if self.on_cpu and len(self.devices) == 1 else 1

    def width(self, restarts: int, most: int) -> int:
        """How many restarts go in one batch, with no more than `most` on a device at a time."""
        if min(restarts, most) == 1:
            return 1
        if len(self.devices) > 1:
            return min(-(-restarts // len(self.devices)), most) * len(self.devices)
        return max(2, min(-(-restarts // self.threads), most // self.threads))

    def run(
        self, jobs: Sequence[Job], orders: Orders, width: int, model: Model, optimizer: Optimizer
    ) -> list[Outcome]:
        """One round of each job, in batches of `width`. The outcomes are on the host."""
        alike: dict[Any, list[int]] = {}
        for index, job in enumerate(jobs):
            alike.setdefault(_signature(job), []).append(index)
        batches = [x[at : at + width] for x in alike.values() for at in range(0, len(x), width)]

        def run_batch(batch: list[int]) -> list[Outcome]:
            filled = [jobs[i] for i in batch + batch[-1:] * (width - len(batch))]
            outcome = jax.device_get(self._call(filled, orders, model, optimizer))
            leaves, tree = jax.tree.flatten(outcome)
            return [tree.unflatten([x[i, ...] for x in leaves]) for i in range(len(batch))]

        done = dict(zip(chain(*batches), chain(*self.map(run_batch, batches)), strict=True))
        return [done[index] for index in range(len(jobs))]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Apply `function` on our threads. The caller only waits, so Ctrl-C reaches it at once."""
        x64 = jax.config.jax_enable_x64

        def in_thread(item: Any) -> Any:
            with jax.enable_x64(x64):  # a thread does not inherit this
                return jax.block_until_ready(function(item))

        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(in_thread, items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _call(
        self, batch: list[Job], orders: Orders, model: Model, optimizer: Optimizer
    ) -> Outcome:
        params, optimizer_state = jax.tree.map(lambda *x: np.stack(x), *(job[:2] for job in batch))
        data, varying = _stack_data([job.data for job in batch])
        arguments = (params, optimizer_state, data, orders)
        with _CACHE_LOCK:
            program = _program(self.devices, model, optimizer, varying, _signature(arguments))
        return program(*arguments)


_CACHE_LOCK = threading.Lock()


class _Program:
    """`run_round` for one set of shapes, compiled once by whichever thread comes first."""

    def __init__(
        self,
        devices: tuple[Any, ...],
        model: Model,
        optimizer: Optimizer,
        varying: tuple[bool, ...],
    ) -> None:
        self._model, self._optimizer, self._varying = model, optimizer, varying
        self._mesh = jax.make_mesh((len(devices),), (AXIS,), (AxisType.Auto,), devices=devices)
        self._devices, self._lock = devices, threading.Lock()
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Outcome:
        arguments = self._place(arguments)
        with self._lock:
            if self._compiled is None:
                self._compiled = self._compile(*arguments)
        return self._compiled(*arguments)

    def _place(self, arguments: Any) -> Any:
        if len(self._devices) == 1:
            return jax.device_put(arguments, self._devices[0])
        everywhere = NamedSharding(self._mesh, PartitionSpec())
        return jax.tree.map(
            lambda x: jax.make_array_from_process_local_data(everywhere, np.asarray(x)), arguments
        )

    def _compile(self, params: Params, optimizer_state: Any, data: Data, orders: Orders) -> Any:
        def by_leaf(varying: Any, fixed: Any) -> Data:
            return jax.tree.structure(data).unflatten(
                [varying if v else fixed for v in self._varying]
            )

        axes = by_leaf(0, None) if any(self._varying) else None
        run = partial(run_round, model=self._model, optimizer=self._optimizer, data_axes=axes)
        whole, split = PartitionSpec(), PartitionSpec(AXIS)
        if len(self._devices) == 1:
            program = jax.jit(run)
        else:
            if len(params.z_mean) > 1:  # each device takes some restarts
                local, specs, out = run, (split, split, by_leaf(split, whole), whole), split
            else:  # each takes some tiles of the one restart
                local, specs, out = partial(_with_shared_tiles, run), (whole,) * 4, whole
            program = jax.jit(
                jax.shard_map(
                    local, mesh=self._mesh, in_specs=specs, out_specs=out, check_vma=False
                ),
                out_shardings=NamedSharding(self._mesh, whole),
            )
        lowered = program.lower(params, optimizer_state, data, orders)
        if self._devices[0].platform != "cpu":
            return lowered.compile()
        try:
            return lowered.compile(_cpu_options(params))
        except jax.errors.JaxRuntimeError:  # the options are XLA's, and it may drop them
            return lowered.compile()


@lru_cache(maxsize=64)
def _program(
    devices: tuple[Any, ...],
    model: Model,
    optimizer: Optimizer,
    varying: tuple[bool, ...],
    signature: Any,
) -> _Program:
    return _Program(devices, model, optimizer, varying)


def _signature(tree: Any) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple((x.shape, x.dtype) for x in leaves)


def _with_shared_tiles(run: Any, params: Params, state: Any, data: Data, orders: Orders) -> Outcome:
    return run(params, state, replace(data, axis=AXIS), orders)


def _cpu_options(params: Params) -> dict[str, Any]:
    options = {
        "xla_cpu_prefer_vector_width": 512,
        # Splitting a small tile between cores costs as much as it saves, and threads use them.
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    }
    if params.z_var.ndim == 3:  # its products are all thin, and calling a library costs more
        options["xla_cpu_experimental_ynn_fusion_type"] = ""
    return options


def _stack_data(each: list[Data]) -> tuple[Data, tuple[bool, ...]]:
    """Stack the arrays that differ between jobs, and say which those are."""
    tree = jax.tree.structure(each[0])
    columns = list(zip(*map(jax.tree.leaves, each), strict=True))
    varying = tuple(
        any(x is not column[0] and not np.array_equal(x, column[0]) for x in column)
        for column in columns
    )
    leaves = [np.stack(c) if v else c[0] for c, v in zip(columns, varying, strict=True)]
    return tree.unflatten(leaves), varying


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
