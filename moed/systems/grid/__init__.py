"""Optimal power flow on a pandapower network."""
