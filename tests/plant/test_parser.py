import re

import pytest

from aiskv.errors import InputError
from aiskv.plant import PlantFile
from tests.plant.texts import SITE, TEMPLATE, edited, problems, refusal, stack

VELOCITY = 'node = "nsu=urn:plant;s=Boiler.Velocity"'
URL = 'url = "opc.tcp://127.0.0.1:4840"'


def test_the_defaults_are_those_of_the_method():
    plant = PlantFile.from_text(stack()).plant
    method = plant.method
    assert (method.interval, method.step, method.valid_share) == (20 * 60_000, 1000, 2 / 3)
    assert (method.normal_temperature_c, method.o2_in_air_percent) == (0, 21)
    assert plant.api.address == ("127.0.0.1", 8080)


def test_mistakes_of_every_kind_are_reported_at_once_and_each_only_once():
    text = TEMPLATE
    for old, new in {
        "Europe/Moscow": "MSK",
        '"20min"': '"25min"',
        "port = 5020": 'port = "5020"',
        "area_m2 = 7.0": "area = 7.0",
        'unit = "degC"': 'unit = "degF"',
        'conditions = "normal"': "",
        f'"plc", {VELOCITY}': f'"PLC", {VELOCITY}',
    }.items():
        text = text.replace(old, new, 1)
    assert sorted(problem.split()[0] for problem in problems(text)) == [
        "devices.analyser.port",
        "method.interval",
        "site.timezone",
        "sources.boiler.area",
        "sources.boiler.channels.SO2.conditions",
        "sources.boiler.channels.temperature.unit",
        "sources.boiler.channels.velocity.read.device",
    ]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("[site]", "[Site]", 'Site is not a known key. Did you mean "site"?'),
        ("timezone =", "time_zone =", 'site.time_zone is not a known key. Did you mean "timezone"?'),
        ("unit_id =", "slave_id =", 'devices.analyser.slave_id is not a known key. Did you mean "unit_id"?'),
        ("bits = [0]", "bit = 0", 'status[1].fault.bit is not a known key. Did you mean "bits"?'),
        (VELOCITY, 'node_id = "i=1"', 'read.node_id is not a known key. Did you mean "node"?'),
        (
            VELOCITY,
            f'{VELOCITY}, type = "float32"',
            "type is not a known key. Use one of: device, node, element, scale, offset.",
        ),
        ("unit_id = 1", URL, "devices.analyser.url is not a known key. Use one of: "),
        ("boiler.channels.SO2]", "boiler.SO2]", "SO2 is in the wrong place. Move it into `channels`."),
        ("# gauge = true", "scale = 0.1", "pressure.scale is in the wrong place. Move it into `read`."),
        ("area_m2 = 7.0", 'area_m2 = "7,0"', 'is "7,0", but must be a number, with a decimal point and without quotes'),
        ("area_m2 = 7.0", "diameter_m = 3000", "is 3000, but must be at most 50.0. Check it and its unit."),
        ("value = 11.0", "value = nan", "must be a finite number"),
        ("# gauge = true", 'gauge = "yes"', "must be true or false"),
        ('gas = "dry"', 'gas = "Dry"', 'SO2.gas is "Dry". Use "dry" or "wet".'),
        ('id = "north"', 'id = "ТЭЦ 1"', "site.id is not a usable id"),
        ('"20min"', "20", 'is 20, which is no duration. Write it as "500ms"'),
        ('"20min"', '"20min"\nstep = "7s"', "method.step does not divide the interval"),
        ('timeout = "1s"', 'period = "1500ms"', "period is not a whole number of steps"),
        ('timeout = "1s"', 'period = "10s"\nstale_after = "5s"', "stale_after would pass before the next poll"),
        ('"modbus-tcp"', '"modbus"', 'devices.analyser needs a protocol: "modbus-tcp"'),
        ('"127.0.0.1:8080"', '"http://127.0.0.1:8080"', "Write a host and a port"),
        (f'"plc", {VELOCITY}', f'"analyser", {VELOCITY}', "does not suit analyser, which speaks modbus-tcp"),
        ("Europe/Moscow", "UTC+5", 'UTC+5 is "Asia/Yekaterinburg"'),
        ("Europe/Moscow", "МСК+4", 'UTC+7 is "Asia/Krasnoyarsk"'),
        ("Europe/Moscow", "Europe/Novosibirsk", 'Did you mean "Asia/Novosibirsk"?'),
        ("Europe/Moscow", "Москва", "Use a name from the tz database"),
        ("Europe/Moscow", "localtime", "is no time zone"),
    ],
)
def test_a_mistake_is_named_by_its_key_with_the_mend(old, new, said):
    assert said in refusal(edited(old, new))


def test_two_pairs_of_nox_coefficients_may_not_share_a_day():
    pair = "[[method.nox_coefficients]]\nfrom = {}\nto = {}\nalpha_g_s = 0.7\nalpha_t_year = 0.5\n"
    first = pair.format("2026-01-01", "2026-06-30")
    assert "two pairs for 2026-06-30" in refusal(stack(more=first + pair.format("2026-06-30", "2026-12-31")))
    text = stack(more=first + pair.format("2026-07-01", "2026-12-31"))
    assert len(PlantFile.from_text(text).spec("s").transformations) == 2


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("area_m2 = 7,0", "decimal point"),
        ("name = «Котёл»", "straight quotes"),
        ("name = Котёл", "Text needs quotes"),
        ("dwell = 20min", "Text needs quotes"),
        ("host = 127.0.0.1", "Text needs quotes"),
        ('name = "Котёл', "A quote is not closed"),
        ("[sources.котёл]", 'needs quotes: [sources."котёл"]'),
        ("[site]", "only once"),
        ('id = "south"', "only once"),
        ('certificate = "C:\\Users\\a.der"', "Windows path in single quotes"),
        ('certificate = "C:\\aiskv\\a.der"', "Windows path in single quotes"),
        ("gauge = True  # «да»", "small letters"),
        ("from = 01.02.2026", "2026-01-31"),
        ("code = 0330", "leading zeros"),
        ("value = −5", "minus sign"),
        ("area_m2\xa0= 7", "no-break"),
        ("area_m2: 7", "no colon"),
        ("area_m2 = 7 ; m2", "A comment starts with #"),
        ('read = { device = "plc",', "on one line"),
    ],
)
def test_what_is_no_toml_is_named_by_its_line_with_the_likely_mend(line, said):
    message = refusal(f"{SITE}{line}\n[api]\n")
    assert "line 4" in message and said in message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (URL, f'{URL}\nuser = "a"\npassword = "hunter2"'),
        (URL, f'{URL}\nuser = "a"\npassword = hunter2'),
        (URL, f'{URL}\nuser = "a"\npasword = "hunter2"'),
        (URL, f'{URL}\nuser = "a"\npassword = {{ value = "hunter2" }}'),
        (URL, f'{URL}\nuser = "a"\npassword = {{ env = "hunter2!" }}'),
        (URL, 'url = "opc.tcp://a:hunter2@127.0.0.1"'),
        ("# [storage]", '[storage]\nurl = "mysql://a:hunter2@127.0.0.1/aiskv"'),
    ],
)
def test_a_password_typed_into_the_file_is_refused_and_not_repeated(old, new):
    assert "hunter2" not in refusal(edited(old, new))


@pytest.mark.parametrize("value", ['"?"', "-1", "1e300", "true", "[]", "[[1]]", "{}", "2026-01-01T00:00:00", None])
def test_no_value_of_the_wrong_kind_and_no_lost_line_ends_in_a_traceback(value):
    places = list(re.finditer(r"""(?m)^[^#\n].*$""" if value is None else r'(?<== )("[^"]*"|[\d.]+|\[\d\])', TEMPLATE))
    refused = 0
    for place in places:
        try:
            PlantFile.from_text(TEMPLATE[: place.start()] + (value or "") + TEMPLATE[place.end() :]).warnings()
        except InputError as error:
            refused += 1
            assert str(error).startswith("plant.toml: ") and "Input should" not in str(error)
    assert refused > len(places) / 3


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 5000, "a = " + "{a = " * 5000, "a." * 200_000 + "b = 1", "[" + '"a" . ' * 200_000 + "b]"],
    ids=["lists", "braces", "key", "table"],
)
def test_endless_nesting_is_refused(text):
    assert "nested too deeply" in refusal(text)


def test_counts_and_lengths_have_stated_limits():
    assert "site.name is too long. The limit is 500." in refusal(edited("ТЭЦ Северная", "я" * 501))
    assert "no_data is too long. The limit is 1000." in refusal(stack(running=f"no_data = {list(range(1001))}"))
    assert "thousands of digits" in refusal(stack("area_m2 = " + "1" * 5000))


def test_a_flood_of_mistakes_is_cut_short_and_counted():
    said = problems(stack("\n".join(f"key{number} = 1" for number in range(130))))
    assert len(said) == 101 and said[-1] == "and 30 more."
