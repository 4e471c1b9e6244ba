"""Finding a Pareto front with any solver."""
