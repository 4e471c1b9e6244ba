"""The two kinds of power system at one instant: a dispatch with a loss formula, and an AC network."""
