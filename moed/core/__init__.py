"""This package holds what every layer shares: array types, errors, size limits, tolerances and progress reports."""
