"""This package proves a lower bound for a dispatch, from lines under the curves and a mixed-integer programme."""
