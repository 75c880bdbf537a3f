import itertools

import pytest

from aiskv.plant import PlantFile
from tests.plant.texts import edited, problems, refusal, stack, warnings

PRESSURES = ["kPa", "Pa", "hPa", "mbar", "bar", "mmHg", "atm"]
CONDITIONS = {'"normal"': 0, '"standard"': 20, "25": 25, "15.6": 15.6, '"stack"': "stack", '"sample"': "sample"}
GASES = ["SO2", "NO", "NO2", "NOx", "CO", "H2S", "NH3", "HCl", "HF", "CH4", "CO2"]
PROCESS = {
    "H2O": 'unit = "%"',
    **dict.fromkeys(("temperature", "sample_temperature"), 'unit = "degC"'),
    **dict.fromkeys(("pressure", "sample_pressure", "barometric_pressure"), 'unit = "kPa"'),
}


def accepted(name, text, more=""):
    channels = PROCESS | {name: text} | ({"flow": None} if name == "velocity" else {})
    return PlantFile.from_text(stack("area_m2 = 7", more, **channels)).spec("s").channels[name]


@pytest.mark.parametrize(
    ("name", "units"),
    [
        *((name, ["mg/m3", "g/m3"]) for name in [*GASES, "dust"]),
        ("flow", ["m3/h", "m3/min", "m3/s", "ft3/h", "1000 m3/h"]),
    ],
)
def test_what_is_counted_by_the_cubic_metre_is_accepted_on_every_basis(name, units):
    for unit, gas, (written, meant) in itertools.product(units, ("dry", "wet"), CONDITIONS.items()):
        channel = accepted(name, f'unit = "{unit}", gas = "{gas}", conditions = {written}')
        assert (channel.unit, channel.gas, channel.conditions) == (unit, gas, meant)


@pytest.mark.parametrize(("name", "units"), [*((name, ["ppm", "%"]) for name in GASES), ("O2", ["%"])])
def test_a_share_by_volume_is_accepted_wet_or_dry(name, units):
    for unit, gas in itertools.product(units, ("dry", "wet")):
        channel = accepted(name, f'unit = "{unit}", gas = "{gas}"')
        assert (channel.unit, channel.gas) == (unit, gas)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("velocity", ["m/s"]),
        ("H2O", ["%", "g/m3"]),
        *((name, ["degC", "K"]) for name in ("temperature", "sample_temperature")),
        *((name, PRESSURES) for name in ("pressure", "sample_pressure", "barometric_pressure")),
    ],
)
def test_each_process_channel_is_accepted_in_each_of_its_units(name, units):
    assert [accepted(name, f'unit = "{unit}"').unit for unit in units] == units


def test_the_other_keys_of_a_channel_reach_the_calculation():
    keys = "gauge = true, valid_range = [-5, 5], no_data = [-99, 9999], fallback = -0.2, frozen_after = '10min'"
    channel = accepted("pressure", f'unit = "kPa", {keys}')
    assert (channel.gauge, channel.valid_range, channel.no_data) == (True, (-5, 5), (-99, 9999))
    assert (channel.fallback, channel.frozen_after_ms) == (-0.2, 600_000)
    assert accepted("running", "").unit is None


def test_a_channel_settles_as_its_device_does_unless_it_says_otherwise():
    text = edited("unit_id = 1", 'unit_id = 1\nsettling = "2min"').replace(
        'unit = "ppm"', 'unit = "ppm"\nsettling = "0s"'
    )
    channels = PlantFile.from_text(text).spec("boiler").channels
    assert [channels[name].settling_ms for name in ("SO2", "NOx", "velocity")] == [120_000, 0, 0]


def test_a_declared_substance_is_a_channel_and_a_built_in_code_can_be_replaced():
    more = '[substances.Hg]\ncode = "0183"\nmolar_mass_g_mol = 200.59\n[substances.SO2]\ncode = "0331"'
    assert accepted("Hg", 'unit = "ppm", gas = "dry"', more).molar_mass_g_mol == 200.59
    sulphur = PlantFile.from_text(stack(more=more)).plant.substance("SO2")
    assert (sulphur.code, sulphur.molar_mass_g_mol) == ("0331", pytest.approx(32.06 + 2 * 15.999, abs=0.01))


@pytest.mark.parametrize(
    ("concentration", "flow", "needed"),
    [
        (("dry", "normal"), ("wet", "standard"), ["H2O"]),
        (("wet", "normal"), ("dry", "normal"), ["H2O"]),
        (("wet", "normal"), ("wet", "stack"), ["pressure", "temperature"]),
        (("wet", "stack"), ("dry", "normal"), ["H2O", "pressure", "temperature"]),
        (("dry", "sample"), ("dry", "normal"), ["sample_pressure", "sample_temperature"]),
    ],
)
def test_each_channel_that_a_mass_lacks_is_named_and_adding_it_is_enough(concentration, flow, needed):
    basis = 'unit = "{}", gas = "{}", conditions = "{}"'
    channels = {"SO2": basis.format("mg/m3", *concentration), "flow": basis.format("m3/h", *flow)}
    said = problems(stack(**channels))
    assert all(problem.startswith("sources.s.channels.SO2 is") for problem in said)
    mends = dict(problem.split("[sources.s.channels.")[1].split("] ") for problem in said)
    assert sorted(mends) == needed
    assert PlantFile.from_text(stack(**channels, **mends)).spec("s").measured == ("SO2",)


def test_what_cancels_out_of_a_mass_is_not_needed():
    text = stack(
        "diameter_m = 2", SO2='unit = "g/m3", gas = "wet", conditions = "stack"', flow=None, velocity='unit = "m/s"'
    )
    assert PlantFile.from_text(text).spec("s").area_m2 == pytest.approx(3.14159265)
    (warning,) = warnings(text)
    assert "gives a mass but no dry normal concentration" in warning


STOP = '[sources.s.stop]\ndwell = "5min"\nflow_below = 100\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (stack(SO2='gas = "dry"'), "SO2.unit is missing. Give the unit"),
        (stack(SO2='unit = "ppm"'), 'SO2.gas is missing. Say whether the reading is of "dry" or "wet"'),
        (stack(SO2='unit = "mg/m3", gas = "dry"'), "SO2.conditions is missing. Say which cubic metre"),
        (stack(SO2='unit = "ppm", gas = "dry", conditions = "stack"'), "SO2.conditions does not apply"),
        (stack(SO2='unit = "ppm", gas = "dry", fallback = 5'), "SO2.fallback is for process channels only"),
        (stack(SO2='unit = "ppm", gas = "dry", value = -5'), "SO2.value is -5, but SO2 cannot be negative"),
        (stack(dust='unit = "ppm", gas = "dry"'), "dust has no molar mass"),
        (stack(SO2=None), "channels has no substance"),
        (stack(flow=None), "channels has neither velocity nor flow"),
        (stack("area_m2 = 7", velocity='unit = "m/s"', **PROCESS), "has both velocity and flow"),
        (stack(flow=None, velocity='unit = "m/s"', **PROCESS), "area_m2 is missing"),
        (stack("area_m2 = 7\ndiameter_m = 3"), "diameter_m is given beside area_m2"),
        (stack(pressure='unit = "kPa", value = -0.3'), "If it is a gauge pressure, add gauge = true"),
        (stack(pressure='unit = "kPa", gauge = true'), "Add a channel barometric_pressure"),
        (stack(temperature='unit = "K", value = 140'), "outside the possible -70 to 1500 °C"),
        (stack(H2O='unit = "%", value = 8, no_data = [0]'), "H2O.no_data has no effect beside a constant"),
        (stack(H2O='unit = "%", valid_range = [30, 0]'), "Write the lower number first"),
        (stack(running='unit = "%"'), "running.unit is not wanted"),
        (stack(more=STOP), "stop rests on one signal or none"),
        (stack(more=STOP + "o2_above = 19"), "stop watches O2, which is not measured"),
        (stack(more=STOP + "o2_above = 19", O2='unit = "%", gas = "dry", value = 20'), "watches O2, which is not"),
        (stack("substitute_g_s = { SO2 = 5 }"), "substitute_g_s has no effect"),
        (stack(more='[method.substitution]\nrule = "fixed"'), "substitute_g_s.SO2 is missing"),
        (stack("in_service_from = 2026-02-01\nin_service_to = 2026-01-01"), "is before in_service_from"),
        (stack(more="[substances.SO2]\ncode = 33"), "code must be four digits in quotes"),
    ],
    ids=lambda value: "" if "[site]" in value else value,
)
def test_a_source_that_cannot_give_a_sure_mass_is_refused_with_one_message(text, said):
    (problem,) = problems(text)
    assert said in problem


@pytest.mark.parametrize(
    ("old", "new", "meant"),
    [
        ("mg/m3", "мг/м3", "mg/m3"),
        ("mg/m3", "mg/Nm3", "mg/m3"),
        ("mg/m3", "mg/m³", "mg/m3"),
        ("degC", "°C", "degC"),
        ("kPa", "kpa", "kPa"),
        ("mg/m3", "ug/m3", None),
        ("degC", "degF", None),
        ("kPa", "MPa", None),
        ("kPa", "mmH2O", None),
    ],
)
def test_only_another_spelling_of_the_same_unit_is_suggested(old, new, meant):
    (problem,) = problems(edited(f'unit = "{old}"', f'unit = "{new}"'))
    assert f'.unit is "{new}"' in problem
    assert problem.endswith(f'Did you mean "{meant}"?' if meant else "as with `scale` in `read`.")


@pytest.mark.parametrize(
    ("meant", "written"),
    [
        ("SO2", "so2"),
        ("SO2", "S02"),
        ("SO2", '"SО2"'),
        ("H2O", "moisture"),
        ("velocity", "speed"),
        ("pressure", "presure"),
    ],
)
def test_a_mistyped_channel_gives_one_message_with_its_name(meant, written):
    (problem,) = problems(edited(f"channels.{meant}]", f"channels.{written}]"))
    assert f'is not a known channel. Did you mean "{meant}"?' in problem


@pytest.mark.parametrize("name", ["N2O", "SO3", "HCN"])
def test_another_substance_is_not_taken_for_a_mistyped_one(name):
    said = refusal(stack(**{name: 'unit = "ppm", gas = "dry"'}))
    assert f"[substances.{name}]" in said and "Did you mean" not in said


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("value = 11.0", "value = 0.11", "H2O.value is 0.11 per cent. If 11 is meant"),
        ("percent = 6.0", "percent = 0.06", "o2_reference_percent is 0.06 per cent. If 6 is meant"),
        ("channels.NOx]", "channels.NO]", "NO is alone, so NO2 counts as zero"),
        ("address = 2,", "address = 0,", "NOx is read from the same place as SO2"),
        (
            '"analyser", table = "input", address = 2, type = "float32", order = "ABCD"',
            '"plc", node = "i=1"',
            "no status",
        ),
        ("value = 11.0", "", "H2O has neither `read` nor `value`"),
        (
            "[devices.plc]",
            '[devices.old]\nprotocol = "opcua"\nurl = "opc.tcp://127.0.0.1"\n[devices.plc]',
            "by no channel",
        ),
        ("Europe/Moscow", "Etc/GMT+3", "is UTC-3: in these names the sign is reversed"),
    ],
)
def test_what_is_allowed_but_probably_not_meant_is_warned_of(old, new, said):
    (warning,) = warnings(edited(old, new))
    assert said in warning
