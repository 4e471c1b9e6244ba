"""Reading and writing cases, points, studies and results."""
