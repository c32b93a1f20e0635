"""How a step moves: the optimisers, and the coordinates that they work in."""
