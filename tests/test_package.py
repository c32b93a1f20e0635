import ast
import subprocess
import sys
from pathlib import Path

import lspm_jax as lspm

LAYERS = [
    "network",
    "atomic",
    "model",
    "inference",
    "results",
    "display",
    "api",
    "validation",
    "cli",
]

IMPORT_ALL = """
import os, jax
def settings():
    return dict(jax.config.values), dict(os.environ)
before = settings()
from lspm_jax import *
after = settings()
assert all(after[0][name] == value for name, value in before[0].items()) and before[1] == after[1]
"""


def test_imports_run_one_way():
    root = Path(lspm.__file__).parent
    for path in root.rglob("*.py"):
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        imports = [
            x.module
            for x in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(x, ast.ImportFrom)
        ]
        used = {name.split(".")[1] for name in imports if name.startswith("lspm_jax.")}
        if layer in LAYERS:
            assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


def test_every_public_name_imports_and_changes_no_setting():
    subprocess.run([sys.executable, "-c", IMPORT_ALL], check=True)
