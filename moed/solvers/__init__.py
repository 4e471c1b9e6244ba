"""Solvers, found by name."""
