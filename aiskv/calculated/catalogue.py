"""Every method, found by its module."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from aiskv.calculated import methods
from aiskv.calculated.inputs import Method


@cache
def catalogue() -> dict[str, Method[Any]]:
    modules = (importlib.import_module(m.name) for m in pkgutil.iter_modules(methods.__path__, f"{methods.__name__}."))
    return {method.id: method for method in sorted((module.METHOD for module in modules), key=lambda m: m.id)}
