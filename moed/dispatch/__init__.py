"""The problem without a network."""
