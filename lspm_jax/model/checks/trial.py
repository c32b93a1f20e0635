"""Finding out what a component's code needs of its own fields."""

import copy
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lspm_jax.model import constants
from lspm_jax.model.checks.direction import dims_to_try
from lspm_jax.model.component import Component
from lspm_jax.model.data import Data
from lspm_jax.model.dyad import Ends
from lspm_jax.model.families.base import Family
from lspm_jax.model.inputs import values_of
from lspm_jax.model.kernels.dyads import ListedDyads
from lspm_jax.model.kernels.pair_sum import sources
from lspm_jax.model.params import Params
from lspm_jax.model.terms.base import Term
from lspm_jax.network import Network


def record_of(component: Component, net: Network, data: Data, shrinks: bool) -> Component:
    """What data keeps of it: its blank, or its numbers if they cannot be traced.

    Each of its methods is traced once, and nothing is computed. Code such as
    `if self.strength > 0` or `math.log(self.scale)` needs the number itself.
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
    n, p = len(data.real), dims_to_try(data.inputs)
    extra = {name: jnp.ones(slot.shape(n, p)) for name, slot in data.layout}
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
