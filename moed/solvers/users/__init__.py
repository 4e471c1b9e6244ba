"""Running the solvers that users write themselves."""
