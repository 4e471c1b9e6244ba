"""One particle swarm loop and the parts that its variants are made of."""
