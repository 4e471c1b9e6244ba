"""The problem on a pandapower network."""
