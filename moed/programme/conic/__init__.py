"""Convex programmes whose constraints are linear or cones. They give proven bounds."""
