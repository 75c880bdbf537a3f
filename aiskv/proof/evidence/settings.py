"""A stored plant file as a package shows it: what bears on results, with no comment, login or address of a service."""

import re
import tomllib
from typing import Any

import tomli_w

_TABLES = ("site", "method", "substances", "limits", "devices", "sources")


def published(text: str) -> str:
    """Tables are taken by name, so that a feature's new table stays out until someone decides otherwise."""
    tables = {name: table for name, table in tomllib.loads(text).items() if name in _TABLES}
    if devices := tables.get("devices"):
        tables["devices"] = {name: {k: _shown(k, v) for k, v in device.items()} for name, device in devices.items()}
    return tomli_w.dumps(tables)


def _shown(key: str, value: Any) -> Any:
    """A login is replaced and not dropped, as the file must still pass its checks."""
    if isinstance(value, dict) and value.keys() & {"env", "file"}:
        return {"env": "WITHHELD"}
    if isinstance(value, str) and re.search("user|password|token|secret|key|certificate|registration", key):
        return "withheld"
    if isinstance(value, str) and key == "url":
        return re.sub(r"(?<=://)[^/]*@|[?#].*", "", value)
    return value
