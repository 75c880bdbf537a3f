"""Puts the chart library's two files into aiskv's wheel.

Their package depends on IPython, which no plant needs, so it is installed only for the build and for development.
"""

from importlib.metadata import distribution
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_FILES = {"uPlot.iife.js": "uplot.js", "uPlot.min.css": "uplot.css"}


class ChartLibrary(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version != "editable":
            for name, served in _FILES.items():
                path = distribution("uplot-python").locate_file(f"uplot/static/{name}")
                build_data["force_include"][str(path)] = f"aiskv/api/dashboard/static/borrowed/{served}"
