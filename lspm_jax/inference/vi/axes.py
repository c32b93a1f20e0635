"""Turning the map to its principal axes, with JAX arrays or on the host with NumPy's."""

from typing import Any

import jax
import jax.numpy as jnp

from lspm_jax.inference import tuning
from lspm_jax.model.data import Data
from lspm_jax.model.elbo import conform
from lspm_jax.model.inputs import fixed_dims
from lspm_jax.model.layout import Layout, in_dimensions, may_centre, rotated
from lspm_jax.model.model import Model
from lspm_jax.model.numerics import library_of
from lspm_jax.model.params import Params
from lspm_jax.model.stacking.paths import as_rows


def align(params: Params, data: Data, model: Model) -> Params:
    """Centre the position means and turn them to their principal axes, largest first.

    The likelihood hardly sees a shift or a turn, so gradient steps make them very slowly, and a
    dead dimension can sit in front of a live one. Variances for each node tie the cloud to its
    axes, so with those the dimensions are only put in order. Nothing changes if a user's prior or
    term, which may anchor the map, would be the worse for it.
    """
    return realigned(jax.tree.map(jnp.asarray, params), data, model, turn=params.shares_variance)


def realigned(params: Params, data: Data, model: Model, *, turn: bool) -> Params:
    """`align`, with the choice between turning the axes and only sorting them left open."""
    xp = library_of(params.z_mean)
    with jax.default_matmul_precision("highest"):
        aligned = _principal_axes(params, xp.asarray(data.real), data.layout, turn)
    return if_harmless(aligned, params, data, model)


def if_harmless(aligned: Params, params: Params, data: Data, model: Model) -> Params:
    """`aligned`, unless a component that may anchor the map prefers `params`."""
    if fixed_dims(data.inputs):
        return params
    xp = library_of(params.z_mean)
    others = [part for part in model.components_for(data) if not part.turns_freely]
    if not others:
        return aligned
    (before, data, _), (after, _, _) = (conform(x, data, model) for x in (params, aligned))
    rise = sum(jnp.sum(part.kl(after, data) - part.kl(before, data)) for part in others)
    harmless = xp.asarray(rise) < tuning.HARMLESS_TURN
    return jax.tree.map(lambda new, old: xp.where(harmless, new, old), aligned, params)


def _principal_axes(params: Params, real: Any, layout: Layout, turn: bool) -> Params:
    """A map that moves gets one turn for all times."""
    xp = library_of(params.z_mean)
    real = real[: len(params.z_mean), None].astype(params.z_mean.dtype)
    centred = real * (params.z_mean - (real * params.z_mean).sum(0, keepdims=True) / real.sum())
    params = params._replace(z_mean=centred) if may_centre(layout) else params
    rows = as_rows(params)
    real = xp.repeat(real, len(rows.z_mean) // len(real), axis=0)
    # With the variances in it, dead dimensions keep their places instead of mixing at random.
    means = real * rows.z_mean
    moment = means.T @ means + xp.diag((real * rows.node_variances).sum(axis=0))
    if params.kept is not None:
        moment *= xp.outer(params.kept, params.kept)
    if not turn:
        return in_dimensions(params, layout, xp.argsort(-xp.diag(moment), stable=True))
    axes = xp.linalg.eigh(moment)[1][:, ::-1]
    return rotated(params, layout, xp.where(xp.diag(axes)[None] < 0, -axes, axes))
