"""Tables with a row for each period: a profile, or a schedule to check."""
