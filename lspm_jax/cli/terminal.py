"""What the command prints. Results go to stdout, and everything else to stderr."""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from lspm_jax.cli.flags import Fitting, Modelling, Reading

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_OPTIONS = [field.name for group in (Reading, Modelling, Fitting) for field in fields(group)]
_ARGUMENT = re.compile(
    rf"(?<![\w'\"])({'|'.join(_OPTIONS)})=(True|False|'[\w.,-]+'|\"[\w.,-]+\"|\d+)?"
)
_OPPOSITES = {"directed": "--undirected", "bipartite": "--one-mode", "weight": "--unweighted"}


def say(text: str) -> None:
    print(_printable(text))


def say_json(facts: dict[str, Any]) -> None:
    print(json.dumps(facts))


def remark(title: str, lines: Iterable[str]) -> None:
    for line in lines:
        print(f"{title}: {_printable(as_flags(line))}", file=sys.stderr)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep what native libraries print out of the results."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def as_flags(message: str) -> str:
    """Name options as the command line spells them: header=False becomes --no-header."""

    def flag(found: re.Match[str]) -> str:
        name, value = found[1].replace("_", "-"), found[2] or "True"
        if value == "False":
            return _OPPOSITES.get(name, f"--no-{name}")
        return f"--{name}" if value == "True" else f"--{name} " + value.strip("'\"")

    return _ARGUMENT.sub(flag, message)


def _printable(text: str) -> str:
    """A label must not be able to send commands to the terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
