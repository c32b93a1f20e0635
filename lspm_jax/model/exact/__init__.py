"""The model without q: as a NumPyro program, and as a density without constraints."""
