"""Moved to aiskv.plant.features.api."""

from aiskv.plant.features.api import Api, is_loopback

__all__ = ["Api", "is_loopback"]
