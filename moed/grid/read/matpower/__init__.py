"""A MATPOWER case as a pandapower network that poses the same problem.

pandapower has no place for some of it, so the network gains columns: `rating_mva`, `min_angle_degree` and
`max_angle_degree` on branches, `unit_number` on generators, and higher powers in `poly_cost`.
"""
