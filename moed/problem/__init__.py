"""The one problem that every solver works on: snapshots of a system, joined by links."""
