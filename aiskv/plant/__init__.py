"""The plant file. `load`, and the `spec` and `warnings` methods of what it returns, are public."""

from aiskv.plant.plant_file import PlantFile, load

__all__ = ["PlantFile", "load"]
