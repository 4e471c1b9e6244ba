"""Local methods, which follow derivatives from a point to the optimum near it."""
