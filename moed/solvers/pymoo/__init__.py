"""This package runs pymoo's algorithms on moed's problems."""
