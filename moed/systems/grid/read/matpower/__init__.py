"""Convert a MATPOWER case to a pandapower network that poses the same problem.

pandapower has no columns for some of the data, so the network gains columns of moed's own. docs/networks.md lists them.
"""
