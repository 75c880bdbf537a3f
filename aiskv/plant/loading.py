"""Moved to aiskv.plant.plant_file."""

from aiskv.plant.plant_file import LARGEST_FILE_BYTES, PlantFile, decode

__all__ = ["LARGEST_FILE_BYTES", "PlantFile", "decode"]
