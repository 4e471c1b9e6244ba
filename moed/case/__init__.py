"""This package describes a case as the user states it: units, storage, devices, losses and profiles."""
