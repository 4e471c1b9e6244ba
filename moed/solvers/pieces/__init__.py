"""The stages that choose each unit's piece of its cost curve, among valve points, zones and fuels."""
