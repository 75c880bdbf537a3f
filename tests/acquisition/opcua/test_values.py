"""Status codes are written as numbers from the standard's table, and cross a real socket."""

import math
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from aiskv.calc.frames import Quality
from tests.acquisition.opcua.rig import CO, O2, SO2, point, served
from tests.support import run

TYPES = ua.VariantType


def read_between_two_good_nodes(data_value, keys="", **settings):
    async def scenario():
        async with served(keys=f'timeout = "10s"\n{keys}') as rig:
            rig.serve(CO, data_value)
            return await rig.driver([SO2, point(CO, **settings), O2]).read()

    values, troubles = run(scenario())
    assert (values[0], values[2]) == (229.01, 6.5)
    assert math.isnan(values[1]) == (1 in troubles)
    assert set(troubles) <= {1}
    return troubles.get(1, values[1])


def holding(value, kind=TYPES.Double, code=0, **stamps):
    return ua.DataValue(ua.Variant(value, kind), ua.StatusCode(code), **stamps)


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("Boolean", True, 1.0),
        ("Boolean", False, 0.0),
        ("SByte", -128, -128.0),
        ("Byte", 0x80, 128.0),
        ("Int16", -32768, -32768.0),
        ("UInt16", 0xF00F, 61455.0),
        ("Int32", -70000, -70000.0),
        ("UInt32", 4_000_000_000, 4e9),
        ("Int64", -(2**53) + 1, -9007199254740991.0),
        ("UInt64", 2**52 + 1, 4503599627370497.0),
        ("Float", 12.25, 12.25),
        ("Double", 0.1, 0.1),
    ],
)
def test_every_kind_of_number_is_read(kind, value, expected):
    assert read_between_two_good_nodes(holding(value, TYPES[kind])) == expected


@pytest.mark.parametrize(
    ("data_value", "said"),
    [
        (holding("12.5", TYPES.String), "holds String, not one number"),
        (holding([1.0]), "holds Double[1], not one number. Name its element"),
        (holding([], TYPES.Int16), "holds Int16[], not one number"),
        (holding(b"\x00", TYPES.ByteString), "holds ByteString"),
        (holding(datetime(2026, 1, 1, tzinfo=UTC), TYPES.DateTime), "holds DateTime"),
        (ua.DataValue(), "holds no value"),
        (holding(math.nan), "no finite number"),
        (holding(math.inf, TYPES.Float), "no finite number"),
        (holding(2**63 + 1, TYPES.UInt64), "over 53 bits"),
    ],
)
def test_what_is_no_number_is_invalid_and_never_zero(data_value, said):
    trouble = read_between_two_good_nodes(data_value)
    assert trouble.quality == Quality.INVALID
    assert said in trouble.message and CO in trouble.message


@pytest.mark.parametrize("code", [0x00300000, 0x00000600, 0x0FFF0000])
def test_a_good_status_that_is_not_zero_is_good(code):
    assert read_between_two_good_nodes(holding(40.5, code=code)) == 40.5


@pytest.mark.parametrize(
    ("code", "name", "quality"),
    [
        (0x00960000, "GoodLocalOverride", Quality.MAINTENANCE),
        (0x00960600, "GoodLocalOverride", Quality.MAINTENANCE),
        (0x00DC0000, "GoodEdited", Quality.MAINTENANCE),
        (0x00A50000, "GoodNoData", Quality.INVALID),
        (0x04070000, "GoodFaultStateActive", Quality.FAULT),
        (0x808C0000, "BadSensorFailure", Quality.FAULT),
        (0x808C0600, "BadSensorFailure", Quality.FAULT),
        (0x80310000, "BadNoCommunication", Quality.FAULT),
        (0x808D0000, "BadOutOfService", Quality.MAINTENANCE),
        (0x803A0000, "BadNotReadable", Quality.INVALID),
        (0x8FFF0000, "Bad 0x8FFF0000", Quality.FAULT),
        (0xC0000000, "Bad 0xC0000000", Quality.FAULT),
        (0x40900000, "UncertainLastUsableValue", Quality.INVALID),
        (0x40930000, "UncertainSensorNotAccurate", Quality.INVALID),
        (0x420A0000, "UncertainSensorCalibration", Quality.FAULT),
        (0x420F0000, "UncertainConfigurationError", Quality.INVALID),
    ],
)
def test_an_old_or_forced_value_is_not_used(code, name, quality):
    trouble = read_between_two_good_nodes(holding(40.5, code=code))
    assert trouble.quality == quality
    assert f"has the status {name}." in trouble.message


def test_only_the_uncertain_statuses_that_are_listed_are_accepted():
    keys = 'accept_uncertain = ["Uncertain", "UncertainEngineeringUnitsExceeded"]'
    assert read_between_two_good_nodes(holding(40.5, code=0x40940600), keys) == 40.5
    for other in (0x40900000, 0x4FFF0000):
        assert read_between_two_good_nodes(holding(40.5, code=other), keys).quality == Quality.INVALID


@pytest.mark.parametrize("stamp", [None, datetime(2001, 1, 1, tzinfo=UTC), datetime.now(UTC) + timedelta(hours=1)])
def test_the_servers_timestamps_are_ignored(stamp):
    assert read_between_two_good_nodes(holding(40.5, SourceTimestamp=stamp, ServerTimestamp=stamp)) == 40.5


GRID = [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]


@pytest.mark.parametrize(
    ("data_value", "element", "expected"),
    [
        (holding([10, -20, 30], TYPES.Int16), 1, -20.0),
        (holding([False, True], TYPES.Boolean), 1, 1.0),
        (holding(b"\x07\x80", TYPES.ByteString), 1, 128.0),
        (holding(GRID), [1, 0], 4.5),
        (holding(GRID), 1, "holds Double[2, 3]"),
        (holding([1.0, 2.0]), 2, "holds Double[2]"),
        (holding(7.0), 0, "holds Double."),
        (holding(["7"], TYPES.String), 0, "not one number"),
        (holding([math.nan]), 0, "no finite number"),
    ],
)
def test_an_element_of_an_array_is_read_or_the_arrays_size_is_shown(data_value, element, expected):
    found = read_between_two_good_nodes(data_value, element=element)
    assert expected in found.message if isinstance(expected, str) else found == expected


def test_scale_comes_before_offset():
    assert read_between_two_good_nodes(holding(1650, TYPES.Int16), scale=0.125, offset=-50.0) == 156.25


@pytest.mark.parametrize(
    ("data_value", "sentinel"),
    [
        (holding(32767, TYPES.Int16), 32767.0),
        (holding(-999.9, TYPES.Float), -999.9),
        (holding(-32768, TYPES.Int16), float(0x8000)),
        (holding(0xFFFF, TYPES.UInt16), -1.0),
        (holding(-999.9), -999.9),
        (holding(2**63 - 1, TYPES.Int64), float(2**63 - 1)),
    ],
)
def test_a_sentinel_is_known_before_scaling(data_value, sentinel):
    trouble = read_between_two_good_nodes(data_value, no_data=(1e300, sentinel), scale=0.1)
    assert trouble.quality == Quality.INVALID and "no_data" in trouble.message


def test_a_reading_that_scales_to_the_sentinel_is_a_reading():
    assert read_between_two_good_nodes(holding(-198, TYPES.Int16), no_data=(-99.0,), scale=0.5) == -99.0
