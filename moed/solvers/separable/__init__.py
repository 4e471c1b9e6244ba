"""Exact methods for a dispatch whose objectives are sums of one curve for each unit."""
