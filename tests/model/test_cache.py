"""The cache of compiled programs."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lspm_jax as lspm
from lspm_jax.inference.runtime.programs import Program
from lspm_jax.inference.vi.rounds import Round
from lspm_jax.model.cache import folder, keys
from lspm_jax.model.cache.compiling import cached_jit, compiler

X = np.arange(3, dtype=np.float32)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "lspm-jax"


def times(factor, about="times", x=X):
    """The cache is told nothing of `factor`, so the result shows which program was run."""
    return compiler(jax.jit(lambda x: factor * x), (x,), about, {})()(x)[1]


def test_a_program_is_found_again_unless_anything_that_decides_it_differs(home, monkeypatch):
    assert (times(2), times(3)) == (2, 2) and home.stat().st_mode & 0o777 == 0o700
    assert times(4, about="other") == 4 and times(5, x=X[:2]) == 5
    with jax.default_matmul_precision("highest"):
        assert times(6) == 6
    for factor, name in enumerate(("_machine", "_source"), 7):
        with monkeypatch.context() as changed:
            changed.setattr(keys, name, lambda: "another")
            assert times(factor) == factor


def test_source_that_changed_after_the_import_is_not_trusted(monkeypatch):
    assert times(2) == 2
    monkeypatch.setattr(lspm, "_IMPORTED_AT", 0.0)
    assert (times(3), times(4)) == (3, 4)


def test_the_key_follows_the_source(tmp_path, monkeypatch):
    monkeypatch.setattr(lspm, "_IMPORTED_AT", time.time() + 1e6)
    monkeypatch.setattr(keys, "_files", lambda: (tmp_path / "code.py",))
    monkeypatch.setattr(keys, "_digest", keys._digest.__wrapped__)
    for factor in (2, 3):
        (tmp_path / "code.py").write_text(f"factor = {factor}")
        assert (times(factor), times(9)) == (factor, factor)


def test_a_users_code_is_known_by_what_it_computes(home):
    @dataclass(frozen=True)
    class Own(lspm.Term):
        pass

    large = np.ones(5000, np.float32)
    changed = np.where(np.arange(5000) == 2500, 2, large)
    assert (times(2, Own()), times(3, Own()), times(2, Own())) == (2, 3, 2)
    assert len(list(home.iterdir())) == 2
    for table in (large, changed):
        jitted = jax.jit(lambda x, table=table: x * jnp.asarray(table))
        assert compiler(jitted, (large,), Own(), {})()(large)[2500] == table[2500]


def test_a_program_that_calls_back_into_python_is_not_kept(home):
    jitted = jax.jit(lambda x: jax.pure_callback(np.negative, x, x))
    assert compiler(jitted, (X,), object(), {})()(X)[1] == -1
    assert not list(home.iterdir())


def test_models_that_differ_have_different_keys():
    base = lspm.Model()
    changes = [{"family": x} for x in ("poisson", "normal")] + [{"roles": x} for x in (2, 3)]
    changes += [{}, {"bound": "tilted"}, {"node_effects": True}, {"prior": lspm.NormalPrior()}]
    changes += [{"geometry": "dot"}, {"prior": lspm.ClusterPrior()}]
    found = [keys.by_source(jax.tree.structure(replace(base, **x))) for x in changes]
    assert None not in found and len(set(found)) == len(changes)
    assert keys.by_source(jax.tree.structure(replace(base, alpha_prior_sd=9.0))) in found


@pytest.mark.parametrize("damage", [lambda x: x[:100], lambda x: b"", lambda x: x[:-1] + b"?"])
def test_a_damaged_entry_is_replaced_quietly(home, damage, capfd, recwarn):
    times(2)
    (entry,) = home.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (times(3), times(4)) == (3, 3)
    assert capfd.readouterr() == ("", "") and not recwarn


def scaled_by_a_program(factor):
    program = Program((jax.devices()[0],), Round(None, False), False)
    program._jitted = lambda _: jax.jit(lambda x, data: factor * x)
    return program(X, lspm.prepare(np.tri(4, k=-1)))[1]


def scaled_by_a_function(factor):
    return cached_jit()(lambda x: factor * x)(X)[1]


@pytest.mark.parametrize("scaled", [scaled_by_a_program, scaled_by_a_function])
def test_an_entry_that_is_whole_but_will_not_load_is_replaced(home, scaled):
    lspm.prepare(np.tri(4, k=-1))
    before = set(home.glob("*"))
    scaled(2)
    (entry,) = set(home.iterdir()) - before
    folder.write(entry, b"no program")
    assert (scaled(3), scaled(4)) == (3, 3)


def test_the_entries_that_were_used_longest_ago_make_room(home, monkeypatch):
    for age, name in enumerate("ab", 1):
        times(2, name)
        os.utime(max(home.iterdir(), key=os.path.getmtime), (age, age))
    monkeypatch.setattr(folder, "MOST_BYTES", 1.2 * sum(map(os.path.getsize, home.iterdir())))
    times(3, "a"), times(3, "c")
    assert len(list(home.iterdir())) == 2 and (times(4, "a"), times(4, "b")) == (2, 4)


def test_there_is_no_cache_where_others_can_write_or_nobody_can(home, monkeypatch):
    times(2)
    home.chmod(0o777)
    assert (times(3), times(4)) == (3, 4)
    monkeypatch.setenv("XDG_CACHE_HOME", str(next(home.iterdir())))  # a file, and no folder
    assert (times(3), times(4)) == (3, 4)


def test_it_can_be_turned_off(home):
    jax.config.update("jax_enable_compilation_cache", False)
    try:
        assert (times(2), times(3)) == (2, 3) and not home.exists()
    finally:
        jax.config.update("jax_enable_compilation_cache", True)


FIT = """
import sys, jax, lspm_jax as lspm
compiled = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiled.append(name))
net = lspm.simulate(int(sys.argv[1]))[0]
fit = lspm.fit(net, method=sys.argv[2], max_dim=3, restarts=2)
fit.summary()
assert "pandas" not in sys.modules, "a summary should not wait for that import"
print(fit.alpha, sum("backend_compile" in name for name in compiled))
"""


def in_new_process(n, method="vi", **environment):
    words = [sys.executable, "-c", FIT, str(n), method]
    done = subprocess.run(words, env=os.environ | environment, capture_output=True, check=True)
    return tuple(map(float, done.stdout.split()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["vi", "mcmc"])
def test_a_second_process_compiles_nothing_for_a_network_of_like_size(method):
    alpha, compilations = in_new_process(35, method)
    assert compilations > 2 and in_new_process(35, method) == (alpha, 0)
    assert in_new_process(41, method)[1] == 0


@pytest.mark.slow
def test_jaxs_own_cache_does_not_spoil_this_one(tmp_path):
    jaxs = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax")}
    first = in_new_process(35, **jaxs, XDG_CACHE_HOME=str(tmp_path / "other"))[0]
    assert in_new_process(35, **jaxs)[0] == in_new_process(35)[0] == first
