"""Moved to aiskv.plant.features.registry."""

from aiskv.plant.features.registry import STATE_CODES, Registry, on_this_computer

__all__ = ["STATE_CODES", "Registry", "on_this_computer"]
