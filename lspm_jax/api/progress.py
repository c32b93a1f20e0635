"""The progress bar."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from lspm_jax.inference.runtime.progress import Progress, Reporter


@contextmanager
def reporter(progress: bool | Reporter | None) -> Iterator[Reporter]:
    """The user's function, or a bar on stderr if asked for or if that is a terminal."""
    if callable(progress):
        yield progress
    elif progress or (progress is None and sys.stderr.isatty()):
        with _bar() as report:
            yield report
    else:
        yield lambda _: None


@contextmanager
def _bar() -> Iterator[Reporter]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (bars.SpinnerColumn(), "{task.description}", bars.BarColumn(), "{task.fields[text]}")
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as display:
        task = display.add_task("starting", total=None, text="")
        last, then = Progress("", 0, 0, 0.0), time.monotonic()

        def report(now: Progress) -> None:
            nonlocal last, then
            done = now.steps - (last.steps if last.stage == now.stage else 0)
            left = (time.monotonic() - then) / max(done, 1) * (now.expected_steps - now.steps)
            text = f"step {now.steps}, about {timedelta(seconds=round(left))} left of this stage"
            text += "" if now.elbo != now.elbo else f", ELBO {now.elbo:,.1f}"
            display.update(
                task,
                description=now.stage,
                completed=now.steps,
                total=now.expected_steps,
                text=text,
            )
            if not console.is_terminal and not console.is_jupyter:
                console.print(f"{now.stage}: {text}", highlight=False, soft_wrap=True)
            last, then = now, time.monotonic()

        yield report
