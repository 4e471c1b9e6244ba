"""A MATPOWER case as a pandapower network that poses the same problem.

pandapower has no place for some of it, so the network gains columns of moed's own. docs/networks.md lists them.
"""
