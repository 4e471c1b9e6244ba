"""A convex relaxation of the optimal power flow, whose dual gives a bound on the global optimum."""
