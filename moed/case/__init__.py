"""A case as the user states it: units, storage, devices, losses and profiles."""
