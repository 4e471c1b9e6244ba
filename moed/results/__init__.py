"""What a solve returns: solutions, their prices, and the bound on a front."""
