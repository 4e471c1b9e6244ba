"""A network as plain arrays: its circuit, sources, controls, limits and outages."""
