"""Moved to aiskv.plant.features.limits."""

from aiskv.plant.features.limits import Limits

__all__ = ["Limits"]
