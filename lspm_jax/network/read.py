"""Networks from files."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from lspm_jax.network.build import build
from lspm_jax.network.formats.graphml import read_graphml
from lspm_jax.network.frames import from_edge_frame
from lspm_jax.network.network import Network
from lspm_jax.network.options import Options


def read_network(path: str | os.PathLike[str], *, nodes: Any = None, **choices: Any) -> Network:
    """Read a GraphML file or a CSV edge list."""
    options = Options(**choices)
    if Path(path).suffix == ".graphml":
        return build(read_graphml(Path(path).read_bytes(), options), options)
    import pandas as pd

    return build(from_edge_frame(pd.read_csv(path, converters={0: str, 1: str}), options), options)
