"""Economic dispatch: units that meet one demand, with losses given by a formula."""
