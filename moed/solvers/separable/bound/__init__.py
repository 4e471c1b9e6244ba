"""The proven lower bound of a dispatch: cells, the lines under their curves, and a mixed-integer programme."""
