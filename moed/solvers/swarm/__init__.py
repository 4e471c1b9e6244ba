"""This package holds one particle swarm optimisation (PSO) loop, and the parts that its variants are made of."""
