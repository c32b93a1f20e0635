"""How parameters are found: the start, the step, restarts, refinement, sampled pairs and MCMC."""
