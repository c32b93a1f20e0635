"""Running tasks on what there is: the cores of one CPU, several devices, or several hosts."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import Any, NamedTuple

import jax
import numpy as np

from lspm_jax.inference.runtime.programs import Program, Task, cores, program_for, signature
from lspm_jax.model.data import Data
from lspm_jax.model.model import Model


class Job(NamedTuple):
    """What one restart or chain brings to a task."""

    entry: Any
    data: Data


class Hardware:
    """Spreads batches of restarts over devices, or over threads where there is one CPU device.

    XLA runs a small tile on one core, and JAX offers more CPU devices only through a global
    setting. Threads need neither: JAX releases the interpreter lock while a program runs.
    """

    def __init__(self, devices: Sequence[Any] | None = None, memory_gb: float = np.inf) -> None:
        default = jax.default_device.value
        self._chosen = bool(devices or default)
        if devices is None:
            devices = jax.devices(default) if isinstance(default, str | None) else [default]
        self.devices = tuple(devices)
        self.on_cpu = self.devices[0].platform == "cpu"
        self.threads = cores() if self.on_cpu and len(self.devices) == 1 else 1
        # One CPU gains nothing from a batch of several networks, and would compile it anew.
        self.mixes_networks = not self.on_cpu or len(self.devices) > 1
        self._budget = memory_gb * 2**30
        self._held_to: set[int] = set()

    @property
    def notes(self) -> list[str]:
        """A sentence if the memory budget has held any work back."""
        if not self._held_to:
            return []
        return [f"To fit the memory budget, restarts or chains ran {min(self._held_to)} at a time."]

    def as_default(self) -> Any:
        """A context in which arrays go to these devices, and tiles are shaped for them."""
        own = (x for x in self.devices if x.process_index == jax.process_index())
        return jax.default_device(next(own, None) if self._chosen else None)

    def width(self, restarts: int, networks: int = 1) -> int:
        """How many restarts go in one batch if all are to run at once."""
        if self.mixes_networks:  # rounded up, so that few programs serve as networks finish
            restarts <<= (networks - 1).bit_length()
        if len(self.devices) > 1 and restarts > 1:
            return -(-restarts // len(self.devices)) * len(self.devices)
        return -(-restarts // self.threads)

    def run(
        self, task: Task, jobs: Sequence[Job], model: Model, plan: Any, width: int
    ) -> list[Any]:
        """The task for each job, in batches of `width` or as wide as the memory budget allows.

        The outcomes are on the host.
        """
        alike: dict[Any, list[int]] = {}
        for index, job in enumerate(jobs):
            network = None if self.mixes_networks else _identity(job.data)
            alike.setdefault((signature(job), network), []).append(index)
        unhindered = min(width * self.threads, len(jobs))
        firsts = ([jobs[i] for i in _filled(x[:width], width)] for x in alike.values())
        width, threads = min([self._affordable(task, x, model, plan) for x in firsts])
        if width * threads < unhindered:
            self._held_to.add(width * threads)
        batches = [x[at : at + width] for x in alike.values() for at in range(0, len(x), width)]

        def run_batch(batch: list[int]) -> list[Any]:
            filled = [jobs[i] for i in _filled(batch, width)]
            program, arguments = self._program(task, filled, model, plan)
            outcome = jax.device_get(program(*arguments))
            leaves, tree = jax.tree.flatten(outcome)
            return [
                jax.tree.unflatten(tree, [x[i, ...] for x in leaves]) for i in range(len(batch))
            ]

        outcomes = self.map(run_batch, batches, threads)
        done = dict(zip(chain(*batches), chain(*outcomes), strict=True))
        return [done[index] for index in range(len(jobs))]

    def compile(self, task: Task, job: Job, model: Model, plan: Any, width: int) -> None:
        """Begin to compile what `run` will need for jobs of this shape, and do not wait for it."""
        program, arguments = self._program(task, [job] * width, model, plan)
        program.compile(*arguments)

    def bind(
        self, task: Task, like: Any, data: Data, model: Model, plan: Any
    ) -> Callable[[Any], Any]:
        """The task as a quick function of one entry such as `like`. It begins to compile now."""
        rest = jax.device_put((data, _as_arrays(model), plan), self.devices[0])
        program = program_for(self.devices, task, False, (like, *rest))
        program.compile(like, *rest)
        return lambda entry: program(entry, *rest)

    def map(
        self, function: Callable[[Any], Any], items: Sequence[Any], threads: int | None = None
    ) -> list[Any]:
        """Apply `function` on our threads. The caller only waits, so Ctrl-C reaches it at once."""
        x64 = jax.enable_x64.value

        def in_thread(item: Any) -> Any:
            with jax.enable_x64(x64), self.as_default():  # a thread inherits neither
                return jax.block_until_ready(function(item))

        pool = ThreadPoolExecutor(threads or self.threads)
        try:
            return list(pool.map(in_thread, items))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)

    def _affordable(self, task: Task, batch: list[Job], model: Model, plan: Any) -> tuple[int, int]:
        """The width of a batch, and how many batches may run at once. One job always may."""
        unit = min(len(batch), len(self.devices))
        while True:
            program, arguments = self._program(task, batch, model, plan)
            room = self._budget / max(program.bytes_needed(*arguments), 1)
            if room >= self.threads or len(batch) == unit:
                return len(batch), int(np.clip(room, 1, self.threads))
            batch = batch[: unit * max(int(len(batch) / unit * room / self.threads), 1)]

    def _program(
        self, task: Task, batch: list[Job], model: Model, plan: Any
    ) -> tuple[Program, tuple[Any, ...]]:
        entries = jax.tree.map(lambda *x: np.stack(x), *(job.entry for job in batch))
        data, stacked = batch[0].data, len({_identity(job.data) for job in batch}) > 1
        if stacked:
            data = jax.tree.map(lambda *x: jax.numpy.stack(x), *(job.data for job in batch))
        arguments = (entries, data, _as_arrays(model), plan)
        return program_for(self.devices, task, stacked, arguments), arguments


def _as_arrays(model: Model) -> Model:
    return jax.tree.map(lambda x: np.asarray(x, jax.dtypes.canonicalize_dtype(float)), model)


def _filled(batch: list[int], width: int) -> list[int]:
    """A short batch repeats its last job, so that it needs no program of its own."""
    return batch + batch[-1:] * (width - len(batch))


def _identity(data: Data) -> tuple[int, ...]:
    return tuple(map(id, jax.tree.leaves(data)))
