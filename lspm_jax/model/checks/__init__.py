"""Finding out what a component's code needs, and holding a model against its data."""
