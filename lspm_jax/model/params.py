"""The variational parameters."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from lspm_jax.model.numerics import AnyArray, library_of

_CLEAR_SIGNAL, _SLIVER = 0.75, 1 / 20
"""In simulations noise reached a signal of 0.62, and a fortieth of the last true variance."""


class Params(NamedTuple):
    """The parameters of q, as a pytree of JAX or NumPy arrays.

    q(z_i) = N(z_mean_i, diag z_var_i), q(α) = N(alpha_mean, alpha_var), and q(δ_h) is a gamma,
    truncated to [1, ∞) after the first.

    Attributes:
        z_var: one row that all nodes share, or a row for each. `node_variances` is always (n, p).
        delta_shape, delta_rate: empty under a prior without shrinkage.
        extra: what the model's family, prior and terms declare, by name.
        kept: ones and then zeros, or None for all ones. A dimension with a zero is left out of the
            model, which lets one compiled step serve several truncation levels.
    """

    z_mean: Float[AnyArray, "n p"]
    z_var: Float[AnyArray, " p"] | Float[AnyArray, "n p"]
    alpha_mean: Float[AnyArray, ""]
    alpha_var: Float[AnyArray, ""]
    delta_shape: Float[AnyArray, " deltas"]
    delta_rate: Float[AnyArray, " deltas"]
    extra: dict[str, Float[AnyArray, "..."]] = {}  # noqa: RUF012 (never changed in place)
    kept: Float[AnyArray, " p"] | None = None

    @property
    def shares_variance(self) -> bool:
        """Whether all nodes have one variance, as they do in the search."""
        return self.z_var.ndim == 1

    @property
    def node_variances(self) -> Float[AnyArray, "n p"]:
        return library_of(self.z_var).broadcast_to(self.z_var, self.z_mean.shape)

    @property
    def kept_mask(self) -> Float[AnyArray, " p"]:
        """One for each dimension that is in the model, zero for the others."""
        if self.kept is None:
            return library_of(self.z_mean).ones(self.z_mean.shape[-1], self.z_mean.dtype)
        return self.kept


def by_name(params: Params) -> dict[str, Any]:
    return {**params._asdict(), **params.extra}


def with_values(params: Params, values: dict[str, Any]) -> Params:
    """`params` with some values replaced, whether they are fields or in `extra`."""
    core = {name: x for name, x in values.items() if name in Params._fields}
    extra = {name: x for name, x in values.items() if name not in core}
    return params._replace(**core, extra={**params.extra, **extra})


def as_floats(params: Params) -> Params:
    """NumPy arrays of JAX's present default precision."""
    dtype = jax.dtypes.canonicalize_dtype(float)
    extra = {name: np.asarray(x, dtype) for name, x in params.extra.items()}
    return jax.tree.map(lambda x: np.asarray(x, dtype), params._replace(extra=extra))


def signal_fraction(params: Params, linked: np.ndarray) -> Float[np.ndarray, " p"]:
    """var(m) / (var(m) + mean s) by dimension, over the nodes whose indices are in `linked`.

    Those are the nodes that have an edge. An isolate could be anywhere far away, and the huge
    variance that says so would hide what the others show.
    """
    signal = np.var(params.z_mean[linked], axis=0, dtype=np.float64)
    return signal / (signal + params.node_variances[linked].mean(axis=0, dtype=np.float64))


def is_effective(params: Params, linked: np.ndarray) -> np.ndarray:
    """Whether a dimension is mostly signal, and not a sliver of noise beside the clear ones.

    The prior lets δ rise only so far. Where weights say much, the dimension after the last true
    one is therefore kept alive, and noise fills it to about half.
    """
    signal = signal_fraction(params, linked)
    variance, clear = np.var(params.z_mean[linked], axis=0), signal > _CLEAR_SIGNAL
    least = _SLIVER * variance[clear].min() if clear.any() else 0.0
    return (signal > 0.5) & (variance >= least)
