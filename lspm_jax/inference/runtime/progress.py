"""How far a fit has come."""

from collections.abc import Callable
from typing import NamedTuple


class Progress(NamedTuple):
    """Passed to a `progress` function between rounds of steps."""

    stage: str
    steps: int
    expected_steps: int
    elbo: float


Reporter = Callable[[Progress], None]
