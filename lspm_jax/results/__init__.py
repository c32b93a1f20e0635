"""What a user gets: the fit, predictions, checks, simulations and the saved file."""
