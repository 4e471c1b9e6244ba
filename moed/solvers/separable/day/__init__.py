"""The search over valve points, zones and fuels for periods that ramps join."""
