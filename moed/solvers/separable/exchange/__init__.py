"""The global search over valve points, zones and fuels."""
