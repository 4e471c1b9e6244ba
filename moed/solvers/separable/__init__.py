"""This package holds methods for a separable dispatch, whose objectives are sums of one curve for each unit."""
