"""Everything that moed writes. It replaces only files of its own, and never an input."""
