"""The mathematics: parameters, priors, families, the sum over pairs and the ELBO."""
