"""The forms in which a network is written as equations: polar for Ipopt, and lifted for a bound."""
