"""What every layer shares: units, problems, goals and results."""
