"""This package finds a Pareto front with any solver, and proves bounds on it."""
