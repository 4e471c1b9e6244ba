"""This package holds the solvers, which users choose by name."""
