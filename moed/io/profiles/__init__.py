"""Profiles: what a schedule's case says of each period, whether it comes from a file, a case file or Python."""
