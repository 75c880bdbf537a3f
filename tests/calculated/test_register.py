import subprocess
import sys

import pytest

from aiskv.calculated.register import read_register
from aiskv.errors import InputError
from aiskv.inventory.reference import methods
from aiskv.plant import PlantFile, load
from aiskv.record.settings_versions import parse_stored
from tests.inventories import OWN_FILE, PUMP_HOUSE, SITE, declared
from tests.plants import plant_text

EXAMPLES = {row.method: row.example for row in methods()}


def beside(folder, text):
    (path := folder / "plant.toml").write_text(plant_text(text), encoding="utf-8")
    return load(path)


def refusal(text):
    with pytest.raises(InputError) as refused:
        read_register(PlantFile.from_text(plant_text(text)))
    return str(refused.value)


def example(method, old, new):
    assert old in EXAMPLES[method]
    return EXAMPLES[method].replace(old, new, 1)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (PUMP_HOUSE.replace("hours = 2100", ""), "calculated.pump-house.hours is missing. Add it. The hours a year"),
        (PUMP_HOUSE.replace("2100", "-1"), "pump-house.hours is -1, but must be at least 0"),
        (PUMP_HOUSE.replace("2100", "9000"), "pump-house.hours is 9000, but must be at most 8784"),
        (PUMP_HOUSE.replace("2100", '"2100"'), "must be a number"),
        (PUMP_HOUSE.replace("air_m3_h", "air_m3h"), 'air_m3h is not a known key. Did you mean "air_m3_h"?'),
        (PUMP_HOUSE + "nmae = 1", 'Did you mean "name"?'),
        (PUMP_HOUSE.replace("ventilated-room", "vented-room"), 'Did you mean "ventilated-room"?'),
        ("[calculated.a]\nhours = 1", "calculated.a.method is missing"),
        ("[calculated]\nmethod = 'boiler'", "must be a table"),
        (PUMP_HOUSE.replace("pump-house", "boiler"), "is the id of a measured source"),
        (PUMP_HOUSE.replace("pump-house", '"a b"'), "not a usable id"),
        (PUMP_HOUSE.replace("gasoline", "petrol"), 'composition is "petrol". Use "gasoline" or "crude-oil"'),
        (PUMP_HOUSE.replace('"gasoline"', "{ 0415 = 0.75, 0416 = 0.25 }"), "composition adds up to 1 %"),
        (PUMP_HOUSE.replace('"gasoline"', "{ benzen = 100 }"), 'Did you mean "benzene"?'),
        (PUMP_HOUSE + "years.2027.hours = -5", "pump-house.years.2027.hours is -5"),
        (PUMP_HOUSE + "years.2027.hour = 5", 'years.2027.hour is not a known key. Did you mean "hours"?'),
        (PUMP_HOUSE + "years.next.hours = 5", "years.next is no year"),
        (PUMP_HOUSE + "first_year = 2027\nlast_year = 2026", "last_year before first_year"),
        (PUMP_HOUSE + "limits.SO2.g_s = 1", "limits.SO2 is not a substance of this source"),
        (PUMP_HOUSE + "limits.benzene.mg_m3 = 1", "limits.benzene has mg_m3"),
        (PUMP_HOUSE + "limits.benzene.gs = 1", 'Did you mean "g_s"?'),
        (PUMP_HOUSE + "limits.benzene.g_s = 1\nlimits.0602.g_s = 2", "gives benzene two limits"),
        (PUMP_HOUSE + "outlet.ground_mg_m3.SO2 = 1", 'has "SO2", which this source does not emit'),
        (declared("a", NOx=(1, 1), c0301=(1, 1)), "count nitrogen twice"),
        (example("laboratory", "combustion = true", ""), "needs combustion"),
        (example("laboratory", "hours = 5000", "hours = 8000"), "hours that add up to 10000"),
        (example("oil-trap", "temperature_c = 30", "temperature_c = 41"), "day.temperature_c is 41"),
        (example("oil-trap", "q_g_m2_h = 3.15", ""), "year needs temperature_c or q_g_m2_h"),
        (example("oil-trap", 'kind = "trap"', ""), "kind is missing. Use one of: trap, pond."),
        (example("tank-farm", "receipt_kg_t", "recept_kg_t"), "tanks[1].warm.recept_kg_t is not a known key. Did you"),
        (example("tank-farm", "product_group = 1", "product_group = 5"), "long_storage_kg_t_month, which is not used"),
        (example("tank-farm", "vapour_g_m3 = 900", ""), "needs vapour_g_m3 to go with fill_m3_h"),
        (example("tank-farm", "[[calculated.tank-farm-1.tanks]]", "[calculated.tank-farm-1.tanks]"), "as [[…]]"),
        (example("loading", "density_t_m3 = 0.72", "density_t_m3 = 720"), "density_t_m3 is 720, but must be at most"),
        (example("loading", "density_t_m3 = 0.72", ""), "needs density_t_m3"),
        (example("boiler", "nox_kg_gj = 0.07", ""), "fuels[1].nox_kg_gj is missing. Add it. K(NO2), from the curve"),
        (
            example("boiler", "burnt_thousand_m3 =", "burnt_t ="),
            "has burnt_t, which is not used for a fuel that is gas",
        ),
        (example("wind-survey", "= 100.7", "= 100700"), "pressure_kpa is 100700"),
        (example("wind-survey", "distance_m = 20", "distance_m = 131"), "distance_m is 131"),
        (example("sludge-bed", "area_m2 = 1000", "area_m2 = 50"), "largest_discharge_m3 that would cover more"),
        (
            example("sludge-bed", "max_mg_m3", "max_mg"),
            'substances.NH3.max_mg is not a known key. Did you mean "max_mg',
        ),
        ("[inventory.substances.benzen]\nonce_mg_m3 = 1", 'Did you mean "benzene"?'),
        ("[inventory.substances]\nbenzene = {}\n0602 = {}", "is the same substance as benzene"),
        ("[inventory.substances.SO2]\ncode = '0331'", "Set it under [substances] in the plant file"),
        ("[inventory.substances.NOx]", "Give them for NO2 and for NO"),
        ("[inventory]\nsummation_groups = [['SO2', 'S02']]", 'summation_groups[1] has "S02"'),
        ("[inventory]\nprotection_zone_m = 1\nwind_rose_percent = { N = 100 }", "lacks NE, E"),
        ("[substances.benzene]\n[limits.0602]\nt_year = 1", 'substances.benzene has no code, so [limits."0602"]'),
        ("[inventory]\nfile = 5", "inventory.file is 5"),
        ("[inventory.stacks.boyler]", 'is no measured source. Did you mean "boiler"?'),
        ("[[inventory.stacks.boiler.fuel_checks]]\nto = 2026-01-01", "fuel_checks[1].from is missing"),
    ],
    ids=lambda value: "" if "\n" in value else value[:40],
)
def test_a_mistake_is_refused_by_name(text, said):
    assert said in refusal(text)


def test_every_mistake_is_named_at_once_and_each_once():
    text = (
        PUMP_HOUSE.replace("3000", "-1") + "years.2027.hours = 1\n" + declared("b", SO2=(-1, 1)) + "[inventory]\nx = 1"
    )
    assert [line.split()[1] for line in refusal(text).splitlines()] == [
        "calculated.pump-house.air_m3_h",
        "calculated.b.substances.SO2.total_t",
        "inventory.x",
    ]


def test_a_key_that_only_the_years_give_is_asked_for_in_any_other_year():
    register = read_register(PlantFile.from_text(SITE + PUMP_HOUSE.replace("hours", "years.2026.hours")))
    assert register.inputs("pump-house", 2026).hours == 2100
    with pytest.raises(InputError, match=r"for 2027, calculated\.pump-house\.hours is missing"):
        register.inputs("pump-house", 2027)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_the_ecologist_s_own_file_is_read_as_any_editor_saves_it(tmp_path, encoding):
    (tmp_path / "inventory.toml").write_text(PUMP_HOUSE + 'name = "Насосная"', encoding, newline="\r\n")
    register = read_register(beside(tmp_path, OWN_FILE + declared("a", SO2=(1, 1))))
    assert list(register.sources) == ["a", "pump-house"] and register.sources["pump-house"].common.name == "Насосная"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "inventory.toml, which is no file"),
        ("hours = 1,5", "inventory.toml: this is not valid TOML"),
        (PUMP_HOUSE.replace("2100", "-1"), "inventory.toml: calculated.pump-house.hours"),
        ("[inventory]\nterrain = 0", "inventory.toml: inventory.terrain"),
        ("[sources.x]", "inventory.toml: sources does not belong in this file"),
        ("calculated = 5", "calculated must be a table"),
        (declared("a", SO2=(1, 1)), "calculated.a is in the plant file too"),
        (OWN_FILE, "inventory.file is in the plant file too"),
    ],
    ids=range(8),
)
def test_a_mistake_in_the_own_file_names_that_file_and_leaves_the_plant_file_usable(tmp_path, text, said):
    if text:
        (tmp_path / "inventory.toml").write_text(text, encoding="utf-8")
    plant_file = beside(tmp_path, OWN_FILE + declared("a", SO2=(1, 1)))
    assert plant_file.spec("boiler").measured == ("SO2",)
    with pytest.raises(InputError) as refused:
        read_register(plant_file)
    assert said in str(refused.value)


def test_a_stored_version_needs_no_other_file_and_never_takes_one_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "inventory.toml").write_text(PUMP_HOUSE, encoding="utf-8")
    stored = parse_stored(plant_text(OWN_FILE + "[calculated.old]\nmethod = 'one that is gone'"))
    assert stored.spec("boiler").measured == ("SO2",)
    with pytest.raises(InputError, match="only the archive's copy"):
        read_register(stored)


def test_reading_a_plant_file_imports_no_method():
    script = (
        "import sys; from aiskv.plant import PlantFile; PlantFile.from_text(sys.stdin.read());"
        "print([name for name in sys.modules if 'calculated' in name])"
    )
    found = subprocess.run([sys.executable, "-c", script], input=SITE + PUMP_HOUSE, capture_output=True, text=True)
    assert found.stdout == "[]\n"
