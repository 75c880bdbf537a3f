import pytest

from aiskv.errors import InputError
from aiskv.plant import PlantFile
from aiskv.plant.modbus import as_in_manuals

TCP = 'protocol = "modbus-tcp"\nhost = "127.0.0.1"\n'
RTU = 'protocol = "modbus-rtu"\nserial_port = "/dev/ttyUSB0"\n'
FLOAT = 'table = "input", address = 0, type = "float32"'
WORD = 'table = "input", address = 0, type = "uint16"'


def plant_file(device=TCP, read=FLOAT, channel=""):
    return PlantFile.from_text(f"""
[site]
id = "north"
timezone = "UTC"

[devices.a]
{device}

[sources.stack.channels]
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal", value = 1000.0 }}

[sources.stack.channels.SO2]
unit = "ppm"
gas = "dry"
read = {{ device = "a", {read} }}
{channel}
""")


def refusal(**parts):
    with pytest.raises(InputError) as caught:
        plant_file(**parts)
    return str(caught.value)


def read_of(read):
    return plant_file(read=read).source("stack").channels["SO2"].read


@pytest.mark.parametrize(
    ("number", "table", "address", "printed"),
    [
        ("30001", "input", 0, "30001"),
        ("40108", "holding", 107, "40108"),
        ("400108", "holding", 107, "40108"),
        ("365536", "input", 65535, "365536"),
        ("10197", "discrete", 196, "10197"),
        ('"00020"', "coil", 19, "00020"),
    ],
)
def test_a_register_as_manuals_print_it_counts_from_one(number, table, address, printed):
    kind = "bit" if table in ("coil", "discrete") else "uint16"
    read = read_of(f'register = {number}, type = "{kind}"')
    assert read == read_of(f'table = "{table}", address = {address}, type = "{kind}"')
    assert as_in_manuals(read) == printed


def test_what_goes_without_saying_may_be_left_out():
    assert read_of('table = "coil", address = 3').type == "bit"
    assert read_of('table = "input", address = 3, bit = 4').type == "uint16"
    read = read_of('register = 40001, type = "int16", decimal_point = { address = 1 }')
    assert (read.order, read.decimal_point.table) == ("ABCD", "holding")


@pytest.mark.parametrize(
    ("read", "said"),
    [
        ('table = "input", address = 0', "read.type is missing"),
        ('table = "inputs", address = 0, type = "int16"', '"input"'),
        ('table = "input", adress = 0, type = "int16"', "address"),
        ('table = "input", address = 65536, type = "int16"', "65535"),
        ('table = "input", address = 65535, type = "float32"', "runs past the last address"),
        ('register = 30000, type = "int16"', "names no table"),
        ('register = 5000, type = "int16"', "names no table"),
        ('register = 20001, type = "int16"', "names no table"),
        ('register = 30001, address = 0, type = "int16"', "Keep one way of the two"),
        ('table = "coil", address = 0, type = "float32"', "holds single bits"),
        ('table = "input", address = 0, type = "bit"', "Name the bit instead"),
        (f'{FLOAT}, order = "ACBD"', '"CDAB"'),
        (f"{FLOAT}, bit = 0", "which no float32 has"),
        (f"{WORD}, bit = 16", "Bits count from 0"),
        (f"{WORD}, bit = 1, scale = 2", "scales a bit. Remove scale"),
        (f"{WORD}, scale = 0", "every reading would be the same"),
        (f"{WORD}, scale = nan", "read.scale"),
        (f"{WORD}, loop_range = [200, 0]", "Write the lower number first"),
        (f"{WORD}, decimal_point = {{ address = 0 }}", "inside the value itself"),
        (f"{WORD}, decimal_point = {{ register = 10001 }}", "in a table of bits"),
        (f"{WORD}, decimal_point = 2", "read.decimal_point"),
        ('node = "ns=2;s=SO2"', "Give `table`, `address` and `type`"),
    ],
)
def test_a_bad_read_is_refused_in_one_line_with_its_key(read, said):
    (line,) = refusal(read=read).splitlines()
    assert line.startswith("plant.toml: sources.stack.channels.SO2.read")
    assert said in line


@pytest.mark.parametrize(
    ("device", "said"),
    [
        ('protocol = "modbus"', '"modbus-rtu-over-tcp"'),
        ('protocol = "modbus-tcp"', "Add a line such as host ="),
        ('protocol = "modbus-rtu"', "Add a line such as serial_port ="),
        ('protocol = "modbus-tcp"\nhost = "127.0.0.1:502"', "`port` is apart"),
        ('protocol = "modbus-rtu"\nserial_port = "socket://127.0.0.1:4001"', "is a URL"),
        (TCP + "baud_rate = 9600", 'set protocol = "modbus-rtu"'),
        (RTU + "port = 502", 'set protocol = "modbus-rtu-over-tcp"'),
        (RTU + "unit_id = 0", "the broadcast"),
        (RTU + 'parity = "N"', '"none"'),
        (TCP + "unit_id = 256", "255"),
        (TCP + "timeout = 1", '"1s"'),
        (TCP + "quirks.largest_read = 126", "125"),
        (TCP + "quirks.bridge_gap = 2", "bridge_gaps"),
        (TCP + "quirks.local_echo = true", "only a serial line"),
    ],
)
def test_a_bad_device_is_refused_in_one_line_with_its_key(device, said):
    (line,) = refusal(device=device).splitlines()
    assert line.startswith("plant.toml: devices.a")
    assert said in line


def test_units_on_one_line_must_agree_on_it():
    said = refusal(device=f'{RTU}[devices.b]\n{RTU}unit_id = 2\nbaud_rate = 19200\nparity = "even"')
    assert "devices.b.baud_rate differs from that of a, which is also on /dev/ttyUSB0" in said
    assert "devices.b.parity differs" in said


def test_a_value_must_fit_the_largest_read():
    assert "takes 2 registers, more than its device's largest_read" in refusal(device=TCP + "quirks.largest_read = 1")


@pytest.mark.parametrize(
    ("read", "rule", "said"),
    [
        (WORD, "fault = { bits = [16] }", "tests bit 16, which its uint16 does not have"),
        ('table = "coil", address = 3', "fault = { bits = [3] }", "tests bit 3, which a single bit does not have"),
        ('table = "coil", address = 3', "calibration = { values = [2] }", "lists 2, which a single bit can never be"),
        (WORD.replace("uint", "int"), "fault = { values = [[0x1F000, 0x1F00F]] }", "its int16 can never be"),
        (WORD, "fault = { mask = 0xFF00, values = [0x24] }", "can never be after the mask"),
    ],
)
def test_a_status_rule_that_can_never_hold_is_refused(read, rule, said):
    assert said in refusal(channel=f"status = {{ read = {{ {read} }}, {rule} }}")


def test_a_manuals_number_given_as_an_address_is_warned_of():
    def warned(address):
        return any("write it as `register`" in w for w in plant_file(read=FLOAT.replace("0", address)).warnings())

    assert (warned("30001"), warned("5000")) == (True, False)


def test_a_sentinel_that_the_raw_number_cannot_be_is_warned_of():
    warnings = plant_file(read=f"{WORD}, scale = 0.1", channel="no_data = [-99.9, 65535]").warnings()
    assert sum("which no uint16 can be. Give the raw number" in warning for warning in warnings) == 1
