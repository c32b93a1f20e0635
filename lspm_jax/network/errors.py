"""The one error that bad input raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Run another library's parser, which may raise anything at all on damaged bytes."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, ImportError):
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        detail = ascii(str(error) or type(error).__name__)[1:-1][:120]
        raise InputError(
            f"This is not a readable {kind} ({detail}). It may be damaged or cut short: "
            "save or fetch it again."
        ) from error
