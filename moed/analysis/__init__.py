"""Studies built from solver runs."""
