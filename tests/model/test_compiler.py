"""jaxlib 0.10.2 gives wrong rows where YNNPACK fuses a thin product with a sum (jax#39103).

A fit compiles without those fusions. A plain `jit` cannot, so our code must give it none to spoil.
"""

import jax
import numpy as np
import pytest

import lspm_jax as lspm
from tests import oracles

N = 16_500  # in float64 the fault begins at 16,385 rows of three numbers


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [lspm.Model(), lspm.Model(prior=lspm.ClusterPrior(max_clusters=3), node_effects=True)],
    ids=["plain", "clusters"],
)
def test_a_plain_jit_of_a_large_network_equals_one_without_ynnpack(model, x64):
    rng, nodes = np.random.default_rng(0), np.arange(N, dtype=np.int32)
    chain = np.column_stack([nodes[:-1], nodes[1:]])
    data = lspm.prepare(lspm.Network(list(range(N)), chain, np.ones(N - 1), False), model)
    extra = {name: rng.uniform(0.2, 0.4, x.filled(N, 3).shape) for name, x in data.layout}
    params = oracles.random_params(N)._replace(extra=extra)

    def everything(params, data):
        params = lspm.update(lspm.align(params, data, model), data, model)
        return params, jax.value_and_grad(lspm.elbo)(params, data, model)

    lowered = jax.jit(everything).lower(params, data)
    try:
        careful = lowered.compile({"xla_cpu_experimental_ynn_fusion_type": ""})
    except jax.errors.JaxRuntimeError:
        pytest.skip("this XLA has no such option")
    found, wanted = (jax.tree.leaves(x(params, data)) for x in (lowered.compile(), careful))
    for x, y in zip(found, wanted, strict=True):
        np.testing.assert_allclose(x, y, rtol=1e-7, atol=1e-7, equal_nan=False)
