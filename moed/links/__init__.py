"""The links that join snapshots: ramps, stored energy, the profile's limits, and the ties under outages."""
