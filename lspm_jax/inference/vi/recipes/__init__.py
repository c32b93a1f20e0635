"""How each kind of fit proceeds: one file for each sum over pairs, with its starts and stages."""
