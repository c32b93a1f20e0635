"""The calls that fit: one model, its folds, or several models side by side."""

from lspm_jax.api.fitting import FitInterrupted as FitInterrupted
from lspm_jax.api.fitting import fit as fit
from lspm_jax.api.fitting import numpyro_model as numpyro_model
from lspm_jax.api.fitting import prepare as prepare
from lspm_jax.api.fitting import reference_elbo as reference_elbo
from lspm_jax.api.fitting import start as start
from lspm_jax.results.fields import FitWarning as FitWarning
