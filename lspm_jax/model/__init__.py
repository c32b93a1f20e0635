"""The mathematics: parameters, priors, families, the sum over pairs and the ELBO."""

from lspm_jax.model import constants
from lspm_jax.model.checks import trial

constants.needs_numbers = trial.needs_numbers
