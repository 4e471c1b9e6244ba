"""Running pymoo's algorithms on moed's problems."""
