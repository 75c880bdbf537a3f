import re
from pathlib import Path

import pytest

from aiskv.calculated.register import read_register
from aiskv.calculated.source_year import calculate_source
from aiskv.errors import InputError
from aiskv.plant import PlantFile
from aiskv.plant.substances import BUILT_IN
from aiskv.queries.substance_names import meant
from aiskv.substances import by_code, find, table
from tests.rate_table import published

SITE = '[site]\nid = "s"\ntimezone = "Europe/Moscow"\n'
STACK = f"""{SITE}
[sources.k.channels]
flow = {{ unit = "m3/h", gas = "dry", conditions = "normal" }}
SO2 = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}
NOx = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}
dust = {{ unit = "mg/m3", gas = "dry", conditions = "normal" }}
"""


def declared(substances, more=""):
    text = f'{SITE}{more}\n[calculated.a]\nmethod = "declared"\nbasis = "b"\n[calculated.a.substances]\n'
    text += "".join(f'"{name}" = {{ total_t = {tonnes} }}\n' for name, tonnes in substances.items())
    register = read_register(PlantFile.from_text(text))
    return register, {e.substance: e.total_t for e in calculate_source(register, "a", 2026).result.emissions}


def test_the_codes_are_those_that_results_have_and_no_two_are_alike():
    assert all(table()[name].code == one.code for name, one in BUILT_IN.items() if name not in ("NO", "NO2"))
    lines = (Path(__file__).parents[2] / "aiskv/substances/table.txt").read_text(encoding="utf-8").splitlines()
    assert len(table()) == sum(not line.startswith("#") for line in lines)
    assert len(by_code()) == sum(bool(known.code) for known in table().values())


def test_every_name_means_its_own_substance():
    for known in table().values():
        names = (known.key, known.code or known.key, known.title.en, known.title.ru, *known.other_names)
        assert [name for name in names if find(name) != known] == []


@pytest.mark.parametrize(
    ("text", "code"),
    [
        *[(text, "0330") for text in ("330", "диоксид серы", "СЕРЫ  ДИОКСИД", "Sulfur dioxide")],
        *[("8", "0008"), ("бенз/а/пирен", "0703"), ("Углеводороды предельные С1-С5", "0415")],
        *[("зола твердого топлива", "2903"), ("Пыль неорганическая: 70-20% SiO2", "2908"), ("оксид азота", "0304")],
    ],
)
def test_a_name_is_found_as_people_write_it(text, code):
    assert find(text).code == code


@pytest.mark.parametrize("text", ["пропан", "бензин", "пыль", "Co", "No", "7", ""])
def test_a_part_of_a_name_or_a_formula_in_another_case_is_never_taken(text):
    assert find(text) is None


def test_the_groups_of_codes_that_were_all_counted_as_other():
    codes = ["0123", "0143", "2909", "2930", "0703", "2704", "1061"]
    register, found = declared(dict.fromkeys(codes, 1))
    assert [register.names.group(name) for name in found] == ["solids"] * 5 + ["VOC"] * 2


def test_the_inventory_takes_russian_names_and_short_codes_and_transforms_nitrogen_under_any_name():
    _, found = declared({"диоксид серы": 1, "330": 2, "Железа оксид": 4, "оксиды азота": 10})
    assert found == pytest.approx({"SO2": 3, "0123": 4, "NO2_transformed": 6, "NO_transformed": 2.6})
    with pytest.raises(InputError, match="NOx"):
        declared({"оксиды азота": 10, "301": 1})
    with pytest.raises(InputError, match="twice"):
        declared({"Азота диоксид": 10, "301": 1})


def test_a_name_that_the_site_declares_keeps_the_sites_meaning():
    register, found = declared({"сажа": 1}, '[inventory.substances."сажа"]\ncode = 999')
    assert (list(found), register.names.code("сажа")) == (["сажа"], "0999")
    register, found = declared({"330": 1}, '[inventory.substances."Серы диоксид"]\nonce_mg_m3 = 0.5')
    assert register.names.facts("SO2").once_mg_m3 == 0.5


def test_an_ambiguous_name_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"2704 Petroleum gasoline.*2705 Shale"):
        declared({"бензин": 1})
    with pytest.raises(InputError, match=r"2907 .*2908 .*2909 "):
        PlantFile.from_text(f'{STACK}[limits."пыль неорганическая"]\nt_year = 1')


def test_limits_take_russian_names_and_short_codes():
    limits = (
        '[sources.k.limits]\n"диоксид серы".g_s = 1\n301.g_s = 2\n[limits]\n"оксиды азота".g_s = 3\n"бензол".g_s = 4'
    )
    plant_file = PlantFile.from_text(STACK + limits)
    assert [limit.substance for limit in plant_file.spec("k").limits] == ["SO2", "NO2_transformed"]
    assert [limit.substance for limit in plant_file.site_limits] == ["NOx", "0602"]
    with pytest.raises(InputError, match="SO2"):
        PlantFile.from_text(f'{STACK}[sources.k.limits]\n"диоксид серы".g_s = 1\nSO2.g_s = 2')


def test_a_query_finds_the_stored_name():
    plant_file = PlantFile.from_text(STACK)
    asked = {"330": ["SO2"], "Пыль": ["dust"], "диоксид азота": ["NO2_transformed"], "Оксиды азота": ["NOx"]}
    asked |= {"диоксид": ["SO2", "NO2_transformed"], "бензол": []}
    stored = plant_file.spec("k").substances
    assert {text: meant(plant_file.plant, text, stored) for text in asked} == asked


@pytest.mark.outside_data
def test_each_position_of_the_rate_table_has_its_codes():
    for row in published():
        ours = [k for k in table().values() if k.position == int(row["position"]) and not k.own_position]
        assert [known.code for known in ours] == row["codes"].split()
        stems = {word[:5] for known in ours for word in _words(" ".join((known.title.ru, *known.other_names)))}
        assert stems & {word[:5] for word in _words(row["name"])}, row["name"]


def _words(text):
    return re.findall(r"[а-я]{4,}", text.lower().replace("ё", "е"))
