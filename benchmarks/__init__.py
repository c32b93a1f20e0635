"""Run each of these from the project's root, as `python -m benchmarks.NAME`."""
