"""Moved to aiskv.plant.features.permit."""

from aiskv.plant.features.permit import dated_limits, limit_problems

__all__ = ["dated_limits", "limit_problems"]
