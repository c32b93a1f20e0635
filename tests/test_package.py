import ast
import graphlib
import os
import re
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import lspm_jax as lspm

LAYERS = ["network", "model", "inference", "results", "display", "api", "cli"]

IMPORT_ALL = """
import os, jax
def settings():
    return dict(jax.config.values), dict(os.environ)
before = settings()
from lspm_jax import *
after = settings()
assert all(after[0][name] == value for name, value in before[0].items()) and before[1] == after[1]
"""


ROOT = Path(lspm.__file__).parent
TREES = {
    ".".join(("lspm_jax", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): ast.parse(path.read_text("utf-8"))
    for path in ROOT.rglob("*.py")
}
HOMES = {
    name.name: f"lspm_jax.{line.module}"
    for line in ast.parse((ROOT / "__init__.pyi").read_text("utf-8")).body
    if isinstance(line, ast.ImportFrom)
    for name in line.names
}
BUILT_IN = [
    name
    for name in TREES
    if re.fullmatch(r"lspm_jax\.model\.(families|priors|terms)\.(?!base$)\w+", name)
]


def imports(module):
    """(module, name) for what it takes from the package, inside functions and for types too."""
    lines = [x for x in ast.walk(TREES[module]) if isinstance(x, ast.ImportFrom)]
    assert not any(line.level for line in lines)
    return [(x.module, name.name) for x in lines if x.module in TREES for name in x.names]


def modules_used(module):
    def home(source, name):
        if source == "lspm_jax":
            return HOMES.get(name, source)
        return f"{source}.{name}" if f"{source}.{name}" in TREES else source

    return {home(*each) for each in imports(module)} - {"lspm_jax"}


def test_imports_run_one_way_and_never_in_a_circle():
    graph = {module: modules_used(module) for module in TREES}
    graphlib.TopologicalSorter(graph).prepare()
    for module, used in graph.items():
        if (layer := module.split(".")[1:2]) and layer[0] in LAYERS:
            assert {x.split(".")[1] for x in used} <= set(LAYERS[: LAYERS.index(layer[0]) + 1])


@pytest.mark.parametrize("module", BUILT_IN)
def test_a_built_in_component_uses_only_what_a_users_may(module):
    """It takes public names, and files of its own folder, which are held to the same."""
    for source, name in imports(module):
        public = source == "lspm_jax" and name in lspm.__all__
        assert public or source in BUILT_IN or f"{source}.{name}" in BUILT_IN, (source, name)
    hidden = {name for x in (lspm.Family, lspm.Prior, lspm.Term) for name in dir(x)}
    hidden = {name for name in hidden if re.fullmatch(r"_[a-z]\w*", name)}
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.FunctionDef):
            assert node.name not in hidden
        if isinstance(node, ast.Attribute) and re.fullmatch(r"_(?!replace)[a-z]\w*", node.attr):
            assert ast.unparse(node.value) == "self" and node.attr not in hidden, node.attr


def test_only_converters_and_the_factory_ask_whether_they_hold_a_stack():
    """The rest ask a network or a fit what they need, so a new kind of stack leaves them alone."""

    def asking(pattern):
        nodes = ((name, x) for name, tree in TREES.items() for x in ast.walk(tree))
        asks = ((name, x) for name, x in nodes if isinstance(x, ast.Call | ast.Compare))
        found = {name for name, x in asks if re.match(pattern, ast.unparse(x))}
        return {name.removeprefix("lspm_jax.") for name in found}

    assert asking(r"(isinstance|issubclass|type)\(.*\bStack") == {
        "model.stacking.choice",
        "network.loading.convert",
        "network.loading.stacking",
        "results.files.storage",
    }
    by_kind = asking(r"[\w.]+\.(times is |_kind (==|!=|in) )")
    assert {x for x in by_kind if not x.startswith("network.")} == {
        "display.plots.stack_check",  # whether there are times to space its axis by
        "model.stacking.choice",  # which stacking to make
        "results.stacks.estimates",  # whether there are times for a step variance
    }
    assert not re.search(
        r"kind (==|!=) ", (ROOT / "display/report/page/report.html").read_text("utf-8")
    )


def test_the_engine_knows_no_stacking_and_no_pair_sum_by_name():
    for module in (x for x in TREES if x.startswith("lspm_jax.inference")):
        concrete = r"lspm_jax\.model\.(stacking\.(layers|times|paths)|pairs\.(near|sampled))"
        assert not any(re.match(concrete, x) for x in modules_used(module)), module
        asked = {x.attr for x in ast.walk(TREES[module]) if isinstance(x, ast.Attribute)}
        # The compiler's options suit the length of a sum. They do not change what a fit does.
        assert module.endswith("programs") or not asked & {"local", "stochastic", "complete"}


def test_a_folders_listing_is_short_enough_to_be_its_table_of_contents():
    files = Counter(x.parent for x in ROOT.rglob("*.py") if x.name != "__init__.py")
    assert len(BUILT_IN) > 8 and max(files.values()) <= 15


def test_every_public_name_imports_and_changes_no_setting():
    """It inherits no variable that this process's own imports may have set."""
    kept = {name: x for name, x in os.environ.items() if not name.startswith("KMP_")}
    subprocess.run([sys.executable, "-c", IMPORT_ALL], check=True, env=kept)


def test_every_module_is_in_a_layer():
    assert {name.split(".")[1] for name in TREES if "." in name} == {*LAYERS, "__main__"}


def test_the_package_and_its_metadata_have_one_version():
    project = tomllib.loads((ROOT.parent / "pyproject.toml").read_text("utf-8"))["project"]
    assert project["version"] == lspm.__version__ != "0.1.0"


def test_pickles_of_version_0_1_find_their_classes():
    homes = ["api FitWarning", "api FitInterrupted", "validation CrossValidation"]
    homes += ["comparison ModelComparison", "comparison Score"]
    pickles = ["clspm_jax.{}\n{}\n.".format(*home.split()).encode() for home in homes]
    code = f"import pickle; print(*(pickle.loads(x).__name__ for x in {pickles}))"
    found = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert found.split() == [home.split()[1] for home in homes]


def test_what_users_read_is_in_the_fields_words():
    """To share is to have in common, and a map is rotated."""
    dialect = (
        r"\b(dear(er|est)?|leaps|both signs)\b"
        r"|\b((the|a|its|such|strongest|equal) share\b(?! one)|share(?= =))\b"
        r"|\b(be|is|mirrored or) turned\b|\bone turn\b|\bturns? the map"
    )
    folders = ("network", "results", "display", "cli", "api", "inference", "model/families")
    files = [x for name in folders for x in (ROOT / name).rglob("*.*") if x.suffix != ".pyc"]
    files += [ROOT.parent / "README.md", *ROOT.parent.glob("docs/*.md")]
    files.remove(ROOT.parent / "docs/benchmarks.md")
    assert [x.name for x in files if re.search(dialect, x.read_text("utf-8"))] == []
