"""Decodes what a server says of a node into a reading, or into the reason why there is none."""

import math

import numpy as np
from asyncua import ua

from aiskv.acquisition.driver import Point, Trouble, message
from aiskv.acquisition.opcua.failures import status_name
from aiskv.calc.frames import Quality
from aiskv.plant.opcua import OpcUaRead

_GOOD, _UNCERTAIN = 0, 1
_FLOAT, _DOUBLE = ua.VariantType.Float, ua.VariantType.Double
_NUMBERS = frozenset(ua.VariantType(kind) for kind in range(ua.VariantType.Boolean.value, _DOUBLE.value + 1))
_LONG = (ua.VariantType.Int64, ua.VariantType.UInt64)

_WRONG_NODE = Quality.INVALID, "opcua.check_node"
_FORBIDDEN = Quality.INVALID, "opcua.allow_reading"
_STATUSES = {
    "BadNodeIdUnknown": _WRONG_NODE,
    "BadNodeIdInvalid": _WRONG_NODE,
    "BadAttributeIdInvalid": _WRONG_NODE,
    "BadNotReadable": _FORBIDDEN,
    "BadUserAccessDenied": _FORBIDDEN,
    "BadOutOfService": (Quality.MAINTENANCE, "opcua.out_of_service"),
    "UncertainSensorCalibration": (Quality.FAULT, "opcua.calibrate"),
}


def decode(result: ua.DataValue, point: Point[OpcUaRead], accepted: tuple[str, ...]) -> float | Trouble:
    """A node's reading. `accepted` names the Uncertain statuses that count as good."""
    read, variant = point.read, result.Value
    code = result.StatusCode.value if result.StatusCode else 0
    if code >> 30 != _GOOD and (name := status_name(code)) not in accepted:
        usual = Quality.INVALID if code >> 30 == _UNCERTAIN else Quality.FAULT
        quality, advice = _STATUSES.get(name, (usual, "opcua.check_instrument"))
        return Trouble(quality, message("opcua.bad_status", node=read.node, status=name, advice=message(advice)))
    if variant is None or variant.is_array or variant.VariantType not in _NUMBERS:
        if (kind := type_name(result)) == "Null":
            return Trouble(Quality.INVALID, message("opcua.no_value", node=read.node))
        return Trouble(Quality.INVALID, message("opcua.not_a_number", node=read.node, type=kind))
    raw = float(variant.Value)
    if point.no_data and _is_sentinel(raw, variant.VariantType, point.no_data):
        return Trouble(Quality.INVALID, message("opcua.no_data", node=read.node))
    if abs(raw) >= 2**53 and variant.VariantType in _LONG:
        # A float would drop the low bits, and in a status word those are the faults.
        return Trouble(Quality.INVALID, message("opcua.long_integer", node=read.node))
    value = raw * read.scale + read.offset
    if not math.isfinite(value):
        return Trouble(Quality.INVALID, message("opcua.not_finite", node=read.node))
    return value


def type_name(result: ua.DataValue) -> str:
    """As the standard names it: "Double", or "Int16[]" for an array."""
    variant = result.Value
    return "Null" if variant is None else variant.VariantType.name + "[]" * bool(variant.is_array)


def _is_sentinel(raw: float, kind: ua.VariantType, no_data: tuple[float, ...]) -> bool:
    if kind is not _FLOAT:
        return raw in no_data
    # A manual's -999.9 arrives in a Float as -999.900024.
    with np.errstate(over="ignore"):
        return any(raw == float(np.float32(sentinel)) for sentinel in no_data)
