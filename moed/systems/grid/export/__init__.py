"""Turning a solution back into the user's own pandapower network."""
