"""This package runs the solvers that users write themselves."""
