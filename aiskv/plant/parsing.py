"""Moved to aiskv.plant.parser."""

from aiskv.plant.parser import MOST_PROBLEMS_SHOWN

__all__ = ["MOST_PROBLEMS_SHOWN"]
