"""Open continuous emission monitoring. The Python interface is `aiskv.calc` and `aiskv.plant.load`."""

__version__ = "0.2.0"
