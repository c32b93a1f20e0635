"""Finding out what a component's code needs of its own fields."""

import copy
import warnings
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property, lru_cache, partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model import constants
from lspm_jax.model.checks.direction import dims_to_try
from lspm_jax.model.component import Component
from lspm_jax.model.data import Data
from lspm_jax.model.dyad import Ends
from lspm_jax.model.families.base import Family
from lspm_jax.model.inputs import Inputs, as_inputs, resized, values_of
from lspm_jax.model.kernels.dyads import ListedDyads
from lspm_jax.model.kernels.pair_sum import sources
from lspm_jax.model.layout import Layout, lay_out
from lspm_jax.model.params import Params
from lspm_jax.model.terms.base import Term
from lspm_jax.network import Network

_NODES = 6
_NOT_A_NUMBER = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
)
_on_trial: ContextVar[tuple[type, ...]] = ContextVar("on_trial", default=())


def needs_numbers(blank: Component) -> bool:
    """Whether its code is seen to fail on traced constants, as `math.log(self.scale)` does.

    This decides the pytree, so it depends on no network of the user's, and on no constant's value.
    """
    if type(blank) in _on_trial.get():  # its own code has made another
        return False
    try:
        return _fails_on_a_stand_in(blank)
    except TypeError:  # it cannot be hashed, which a model refuses
        return False


@lru_cache(maxsize=1024)
def _fails_on_a_stand_in(blank: Component) -> bool:
    token = _on_trial.set((*_on_trial.get(), type(blank)))
    try:
        with warnings.catch_warnings(action="ignore"), jax.core.eval_context():
            return _try(jax.tree.map(lambda _: 0.5, blank), _stand_in())
    finally:
        _on_trial.reset(token)


def _try(component: Component, net: Network) -> bool:
    if _tracers_break(partial(_use_on_the_host, net=net), component):
        return True
    inputs: Inputs = {}
    with suppress(Exception):
        for name, x in component.inputs(net).items():  # it may have brought its own nodes
            inputs |= as_inputs({name: x}, (*np.shape(values_of(x)), _NODES)[0])
    layout, shrinks = declared_by(component) or (), getattr(component, "shrinks", True)

    def use(part: Component, n: int, p: int) -> None:
        arrays = _Ones(n, jax.tree.map(jnp.asarray, resized(inputs, n)))
        _use_in(p, part, Data(jnp.ones(n), jnp.ones(n), arrays, (), layout, ()), shrinks)

    # One node in one dimension broadcasts against any array that the code has of its own.
    for n, p in ((_NODES, dims_to_try(inputs)), (1, 1)):
        if (broken := _tracers_break(partial(use, n=n, p=p), component)) is not None:
            return broken
    return False


def _tracers_break(use: Callable[[Component], None], component: Component) -> bool | None:
    """None if it fails with plain numbers too, since the stand-in does not suit it."""
    try:
        jax.eval_shape(use, component)
    except _NOT_A_NUMBER:
        return True
    except Exception:
        with suppress(Exception):
            jax.eval_shape(lambda: use(component))
            return True
        return None
    return False


def declared_by(component: Component) -> Layout | None:
    """Its parameters, if it can name them for a stand-in."""
    with suppress(Exception), jax.core.eval_context():
        return lay_out(component.parameters(_stand_in()))
    return None


@jax.tree_util.register_pytree_node_class
class _Ones(dict[str, Any]):
    """Any name that it lacks gives a one for each node."""

    def __init__(self, n_nodes: int, known: dict[str, Any]) -> None:
        super().__init__(known)
        self.n_nodes = n_nodes

    def __missing__(self, name: str) -> Any:
        return jnp.ones(self.n_nodes)

    def tree_flatten(self) -> tuple[list[dict[str, Any]], int]:
        return [dict(self)], self.n_nodes

    @classmethod
    def tree_unflatten(cls, n_nodes: int, known: list[dict[str, Any]]) -> Self:
        return cls(n_nodes, *known)


class _Columns(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        return np.arange(_NODES) % 2 + 1


class _StandIn(Network):
    """A network that has whichever node attribute is asked for."""

    @cached_property
    def node_data(self) -> Any:
        import pandas as pd

        class Table(pd.DataFrame):
            def __getitem__(self, key: Any) -> Any:
                for name in key if isinstance(key, list) else [key]:
                    if isinstance(name, str) and name not in self:
                        self[name] = _Columns()[name]
                return super().__getitem__(key)

        return Table(index=self.labels)


def _stand_in() -> Network:
    path = np.column_stack([np.arange(_NODES - 1), np.arange(1, _NODES)])
    return _StandIn(list(range(_NODES)), path, np.ones(len(path)), False, attributes=_Columns())


def record_of(component: Component, net: Network, data: Data, shrinks: bool) -> Component:
    """What data keeps of it: its blank, or its numbers if they cannot be traced.

    Each of its methods is traced once, and nothing is computed. The user's network may lead its
    code to a line that the stand-in of `needs_numbers` did not reach.
    """
    leaves = jax.tree.leaves(component)
    if component.traceable is None and leaves and not any(map(constants.is_traced, leaves)):
        try:
            jax.eval_shape(lambda traced: _use_on_the_host(traced, net), component)
            _use.eval_shape(component, data, shrinks)
        except Exception:  # any other fault will show again when it runs with plain numbers
            return constants.fixed(component)
    return constants.blank(component)


def read_by_inputs(component: Component, net: Network) -> tuple[str, ...]:
    """The attributes and methods that its inputs are made from."""
    kind, read = type(component), set[str]()
    if kind.inputs is Component.inputs:
        return ()

    def watch(self: Component, name: str) -> Any:
        read.update(constants.settings_of(component) if name == "__dict__" else [name])
        return kind.__getattribute__(self, name)

    watched = copy.copy(component)
    subclass = type(kind.__name__, (kind,), {"__getattribute__": watch})
    object.__setattr__(watched, "__class__", subclass)
    watched.inputs(net)
    return tuple(sorted(name for name in read if not name.startswith("__")))


def _use_on_the_host(component: Component, net: Network) -> None:
    """A constant that goes into the data cannot be traced, or old data would pass for new."""
    made = list(map(values_of, component.inputs(net).values()))
    if isinstance(component, Family):
        made += [component.responses(net), component.log_base(net.weights)]
    for values in made:
        np.asarray(values)


@partial(jax.jit, static_argnums=2)  # for its cache of traces
def _use(component: Component, data: Data, shrinks: bool) -> Any:
    return _use_in(dims_to_try(data.inputs), component, data, shrinks)


def _use_in(p: int, component: Component, data: Data, shrinks: bool) -> Any:
    n = len(data.real)
    extra = {name: jnp.ones(slot.shape(n, p)) for name, slot in data.layout}
    extra = _Ones(n, extra) if isinstance(data.inputs, _Ones) else extra
    scalar, deltas = jnp.ones(()), jnp.ones(p * shrinks)
    params = Params(jnp.ones((n, p)), jnp.ones((n, p)), scalar, scalar, deltas, deltas, extra)
    results = [component.kl(params, data), component.update(params, data)]
    if component.has_sites:
        from numpyro.handlers import substitute, trace

        def anything(site: dict[str, Any]) -> Any:
            return jnp.ones(site["fn"].shape()) if site["type"] == "sample" else None

        trace(substitute(component.sample_sites, substitute_fn=anything)).get_trace(data, p)

    found = sources(params, data.layout, data.inputs)
    end = {name: jnp.moveaxis(x, 0, -1) for name, x in {**found.nodes, **found.node_inputs}.items()}
    ends = Ends(end, end, found.common | {name: x[0] for name, x in found.matrices.items()})
    dyad, y = ListedDyads(ends, [component] if isinstance(component, Term) else []), jnp.ones(n)
    results.append(dyad.mean)
    if isinstance(component, Family):
        family = component
        if family.has_density:
            results.append(family.log_prob(y, dyad.mean, dyad))
        results.append(
            family.log_partition(dyad) if family.linear else family.expected_log_prob(y, dyad)
        )
    return results
