"""This package holds the exchange search, a global search over valve points, prohibited zones and fuels."""
