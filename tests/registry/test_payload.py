import pytest

from aiskv.calc.frames import Frames, Quality
from aiskv.calc.series import calculate
from aiskv.plant import PlantFile
from aiskv.registry.payload import PayloadFormat, encode
from tests.plants import INTERVAL, T0, plant_text
from tests.registries import ONV, section, uuid

START_S = 1772398800
"""2026-03-02 00:00 in Moscow."""


def second_interval(text, values, quality=None, *, revision=1, minutes=20):
    """After a valid interval of 2 g/s, from which a substitute can be made."""
    plant_file = PlantFile.from_text(text)
    good = {"SO2": 20.0, "running": 1.0, "flow": 360000.0, "NO": 10.0, "NO2": 10.0}
    first = Frames.of([T0 - INTERVAL, T0 + INTERVAL], INTERVAL, good)
    frames = Frames.of([T0] if minutes else [], minutes * 60_000, good | values, quality)
    rows = calculate(plant_file.spec("boiler"), Frames.join([first, frames]))
    return PayloadFormat(plant_file).interval("boiler", revision, [row for row in rows if row.start_ms == T0])


def said(part):
    (sensor,) = part["sensors"]
    return sensor["state"], *(parameter["values"][0]["value"] for parameter in sensor["parameters"])


def test_the_body_has_the_registrys_form_and_kilograms_per_hour():
    text = plant_text(section())
    part = second_interval(text, {"SO2": 25.0})
    body = encode(PayloadFormat(PlantFile.from_text(text)).payload([part], 1_800_000_000_999)).decode("ascii")
    ids = [parameter["values"][0]["value_uuid"] for parameter in part["sensors"][0]["parameters"]]
    span = f'"timestamp_start":{START_S},"timestamp_end":{START_S + 1200}'
    # 25 mg/m³ × 360 000 m³/h = 9 000 000 mg/h.
    assert body == (
        f'{{"onv":"{ONV[:-1]}\\u041f","timestamp":1800000000,"sources":[{{"source_uuid":"{uuid(100)}","pniv":"0001",'
        f'"sensors":[{{"sensor_uuid":"{uuid(101)}","state":"OK","parameters":['
        f'{{"parameter_uuid":"{uuid(102)}","code":"SO2kgPerHour","unit":"kgPH",'
        f'"values":[{{"value_uuid":"{ids[0]}",{span},"value":9.0}}]}},'
        f'{{"parameter_uuid":"{uuid(103)}","code":"ControlledEquipmentState",'
        f'"values":[{{"value_uuid":"{ids[1]}",{span},"value":"OK"}}]}},'
        f'{{"parameter_uuid":"{uuid(104)}","code":"AmsState",'
        f'"values":[{{"value_uuid":"{ids[2]}",{span},"value":"OK"}}]}}]}}]}}]}}'
    )
    assert len(set(ids)) == 3


def test_units_codes_and_words_are_settings():
    more = 'unit = "g/s"\nunit_word = "gPS"\ncodes.SO2 = "0330"\nstates = { ok = "Норма", running = "Работа" }'
    part = second_interval(plant_text(section(more)), {"SO2": 25.0})
    assert said(part) == ("Норма", 2.5, "Работа", "Норма")
    assert [part["sensors"][0]["parameters"][0][key] for key in ("code", "unit")] == ["0330", "gPS"]


@pytest.mark.parametrize(
    ("values", "quality", "minutes", "expected"),
    [
        ({"running": 0.0}, None, 20, ("OK", 0.0, "STOPPED", "OK")),
        ({"running": 0.5}, None, 20, ("OK", 3.6, "OK", "OK")),
        ({}, {"SO2": Quality.FAULT}, 20, ("ERROR", "OK", "ERROR")),
        ({}, {"SO2": Quality.MAINTENANCE}, 20, ("MAINTENANCE", "OK", "MAINTENANCE")),
        ({}, {"SO2": Quality.CALIBRATION}, 20, ("MAINTENANCE", "OK", "MAINTENANCE")),
        ({}, None, 5, ("ERROR", "OK", "ERROR")),
        ({}, None, 0, ("ERROR", "UNKNOWN", "ERROR")),
    ],
)
@pytest.mark.parametrize("rule", ["mean", "none"])
def test_only_what_was_measured_goes_as_a_value(values, quality, minutes, expected, rule):
    text = plant_text(f'[method.substitution]\nrule = "{rule}"\n{section()}')
    assert said(second_interval(text, values, quality, minutes=minutes)) == expected


def test_a_substitute_that_is_asked_for_and_a_fallback_never_go_as_ok():
    text = plant_text(section("send_substituted = true"))
    assert said(second_interval(text, {}, {"SO2": Quality.FAULT})) == ("ERROR", 7.2, "OK", "ERROR")
    text = plant_text(section()).replace("value = 360000.0", "fallback = 180000.0")
    assert said(second_interval(text, {}, {"flow": Quality.FAULT})) == ("ERROR", 3.6, "OK", "ERROR")


def test_a_sensor_answers_for_its_own_substances_and_the_seal_is_the_plants_word():
    oxides = "".join(f'{name} = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}\n' for name in ("NO", "NO2"))
    text = plant_text(section(names=("NOx", "seal_state"))).replace("running", f"{oxides}running")
    text = text.replace("pniv", 'seal = "NOT_MONITORED"\npniv')
    state, nox, *states = said(second_interval(text, {}, {"SO2": Quality.FAULT}))
    # Formula (9): 1 g/s of NO2 and 1.53 × 1 g/s of NO.
    assert (state, nox, states) == ("OK", pytest.approx(2.53 * 3.6), ["NOT_MONITORED", "OK", "ERROR"])

    draft = second_interval(text.partition("[registry]")[0], {})
    codes = [parameter["code"] for parameter in draft["sensors"][0]["parameters"]]
    assert codes == ["SO2kgPerHour", "NOxkgPerHour", "ControlledEquipmentState", "AmsState"]
    assert draft["source_uuid"] is None


def test_a_value_keeps_its_uuid_and_a_revision_gets_another():
    text = plant_text(section())
    parts = [second_interval(text, {}, revision=revision) for revision in (1, 1, 2)]
    first, again, revised = (part["sensors"][0]["parameters"][0]["values"][0]["value_uuid"] for part in parts)
    assert first == again != revised
