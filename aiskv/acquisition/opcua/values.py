"""Decodes what a server says of a node into a reading, or into the reason why there is none."""

import math
from collections.abc import Sequence

import numpy as np
from asyncua import ua

from aiskv.acquisition.driver import Point, Trouble, message
from aiskv.acquisition.opcua.failures import status_name
from aiskv.calc.frames import Quality
from aiskv.plant.opcua import OpcUaRead
from aiskv.plant.polling import Word

_GOOD, _UNCERTAIN = 0, 1
_FLOAT, _DOUBLE = ua.VariantType.Float, ua.VariantType.Double
_NUMBERS = frozenset(ua.VariantType(kind) for kind in range(ua.VariantType.Boolean.value, _DOUBLE.value + 1))
_LONG = (ua.VariantType.Int64, ua.VariantType.UInt64)
_WIDTHS = {
    ua.VariantType[name]: width
    for width, names in {8: "SByte Byte", 16: "Int16 UInt16", 32: "Int32 UInt32", 64: "Int64 UInt64"}.items()
    for name in names.split()
}
_OUT_OF_SERVICE = (ua.ServerState.Suspended, ua.ServerState.Shutdown, ua.ServerState.Test)

_FORCED = Quality.MAINTENANCE, "opcua.forced"
_NOT_MEASURED = {
    "GoodLocalOverride": _FORCED,
    "GoodEdited": _FORCED,
    "GoodEdited_DependentValueChanged": _FORCED,
    "GoodEdited_DominantValueChanged": _FORCED,
    "GoodEdited_DominantValueChanged_DependentValueChanged": _FORCED,
    "GoodNoData": (Quality.INVALID, "opcua.check_instrument"),
    "GoodFaultStateActive": (Quality.FAULT, "opcua.check_instrument"),
    "GoodInitiateFaultState": (Quality.FAULT, "opcua.check_instrument"),
}
"""Good statuses under which the number is not the instrument's."""
_WRONG_NODE = Quality.INVALID, "opcua.check_node"
_FORBIDDEN = Quality.INVALID, "opcua.allow_reading"
_STATUSES = {
    **_NOT_MEASURED,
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
    if code and (name := status_name(code)) not in accepted and (code >> 30 != _GOOD or name in _NOT_MEASURED):
        usual = Quality.INVALID if code >> 30 == _UNCERTAIN else Quality.FAULT
        quality, advice = _STATUSES.get(name, (usual, "opcua.check_instrument"))
        return Trouble(quality, message("opcua.bad_status", node=read.node, status=name, advice=message(advice)))
    if read.element and variant is not None and variant.Value is not None:
        if (element := _element(variant, read.element)) is None:
            held = type_name(result, sized=True)
            return Trouble(Quality.INVALID, message("opcua.no_element", node=read.node, type=held, place=read.place))
        variant = element
    elif variant is not None and variant.is_array and variant.Value and variant.VariantType in _NUMBERS:
        return Trouble(Quality.INVALID, message("opcua.an_array", node=read.node, type=type_name(result, sized=True)))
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
    return Word(value, _WIDTHS[variant.VariantType]) if value == raw and variant.VariantType in _WIDTHS else value


def state_trouble(result: ua.DataValue | Trouble) -> Trouble | None:
    """Why no value of a server counts, given what it says of its State. None if it is Running."""
    if isinstance(result, Trouble):
        return result
    code = result.StatusCode.value if result.StatusCode else 0
    state = result.Value.Value if result.Value else None
    if code >> 30 != _GOOD or not isinstance(state, int):
        seen = status_name(code) if code else type_name(result)
        return Trouble(Quality.INVALID, message("opcua.no_state", seen=seen))
    if state == ua.ServerState.Running:
        return None
    name = next((known.name for known in ua.ServerState if known == state), str(state))
    quality = Quality.MAINTENANCE if state in _OUT_OF_SERVICE else Quality.FAULT
    return Trouble(quality, message("opcua.not_running", state=name))


def type_name(result: ua.DataValue, sized: bool = False) -> str:
    """As the standard names it: "Double", or "Int16[]" for an array; `sized`, "Int16[2, 8]"."""
    variant = result.Value
    if variant is None or not variant.is_array:
        return "Null" if variant is None else variant.VariantType.name
    sizes: Sequence[int] = tuple(variant.Dimensions or ()) or (len(variant.Value or ()),)
    return f"{variant.VariantType.name}[{', '.join(map(str, sizes)) if sized else ''}]"


def _element(array: ua.Variant, indexes: tuple[int, ...]) -> ua.Variant | None:
    """The whole array is read, as not every server takes an IndexRange. Some send a Byte array as a ByteString."""
    value, kind = array.Value, array.VariantType
    for index in indexes:
        if not isinstance(value, list | bytes) or index >= len(value):
            return None
        value, kind = value[index], ua.VariantType.Byte if isinstance(value, bytes) else kind
    return None if isinstance(value, list) else ua.Variant(value, kind)


def _is_sentinel(raw: float, kind: ua.VariantType, no_data: tuple[float, ...]) -> bool:
    if kind in _WIDTHS:
        # Manuals print 0x8000 or -1 whatever an integer's sign.
        size = 2 ** _WIDTHS[kind]
        return raw in no_data or (raw - size if raw >= size / 2 else raw % size) in no_data
    if kind is not _FLOAT:
        return raw in no_data
    # A manual's -999.9 arrives in a Float as -999.900024.
    with np.errstate(over="ignore"):
        return any(raw == float(np.float32(sentinel)) for sentinel in no_data)
