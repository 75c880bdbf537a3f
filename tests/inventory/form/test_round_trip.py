"""The inventory goes into a workbook and comes back as it was."""

import re
import shutil
import subprocess
import tomllib

import pytest

from aiskv.calculated.catalogue import catalogue
from aiskv.inventory.form import headings
from aiskv.inventory.form.layout import layouts
from aiskv.inventory.reference import methods
from aiskv.inventory.site_year import SiteYear
from aiskv.storage.archive import Archive
from tests.inventories import declared
from tests.inventory.forms import cell, form, opened, own_text, saved, sources, take, with_inventory
from tests.plants import Site

MORE = """
# Ведёт эколог.
[inventory]
stratification = 160   # по ОНД-86
terrain = 1.0
resort = true
summation_groups = [["NO2", "SO2"], ["benzene", "0621", "rosin"]]
protection_zone_m = 300
wind_rose_percent = { N = 8, NE = 9, E = 9, SE = 13, S = 15, SW = 14, W = 17, NW = 15 }

[inventory.substances]
SO2 = { once_mg_m3 = 0.5, hazard_class = 3 }
rosin = { name = "=Канифоль", code = "2726", group = "solids" }
"0123" = {}

[inventory.stacks.boiler]
number = 1
height_m = 120
ground_mg_m3 = { SO2 = 0.25 }
reduction_planned = ["SO2"]

[[inventory.stacks.boiler.fuel_checks]]
from = 2026-01-01
to = "2026-03-31"
factors = { SO2 = 1.5 }
fuels = [
  { kind = "sulphurous-oil", burnt_t = 3500, q3_percent = 0.5, q4_percent = 0, nox_kg_gj = 0.09 },  # мазут
  { kind = "natural-gas", burnt_thousand_m3 = 10, q3_percent = 0.5, q4_percent = 0, nox_kg_gj = 0.07 },
]

[calculated."0007"]
method = "declared"
name = "Сварка"
first_year = 2020
last_year = 2030
basis = "Отчёт\\nза 2025 год"
substances."0123" = { total_t = 0.1234567890123456789, max_g_s = 1e-2 }
substances.benzene = { total_t = 1 }
substances.rosin = { total_t = 1.5e-9 }
substances.NO2 = { total_t = 3 }
years.2027.substances = { NOx = { total_t = 4 } }
years.2028 = {}
outlet = { height_m = 6, already_cleaned_percent = { "0123" = 90 } }
limits."0123" = { t_year = 0.2 }

[[calculated."0007".limits.rosin]]
to = 2026-12-31
g_s = 1
temporary = [{ to = 2025-12-31, g_s = 3 }, { from = 2026-01-01, to = 2026-06-30, g_s = 2 }]

[[calculated."0007".limits.rosin]]
from = 2027-01-01
g_s = 0.5

[calculated.furnace]
method = "kiln"
[[calculated.furnace.modes]]
hours = 100
concentrations_mg_m3 = { NO = [1.5, 2], NO2 = [3], CO = 4 }
excess_air = 1.5
fuel_kg_s = 0.2
air_m3_kg = 13.0
volume_change_m3_kg = -1.4
co2_m3_s = 0
inerts = [{ mass_percent = 1, density_kg_m3 = 1.25 }, { mass_percent = 1, density_kg_m3 = 1.25 }]
[[calculated.furnace.modes]]
hours = 100
concentrations_mg_m3 = { CO = 4 }
excess_air = 1.5
fuel_kg_s = 0.2
air_m3_kg = 13.0
volume_change_m3_kg = -1.4
co2_m3_s = 0
"""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A site with every method and every kind of key, its file's text, and its workbook."""
    text = MORE + "\n".join(row.example_ru for row in methods())
    with Archive.empty() as archive:
        site = with_inventory(Site(tmp_path_factory.mktemp("whole"), archive), text)
        yield site, text, form(site)


def test_an_untouched_workbook_changes_nothing_in_either_language(whole):
    site, text, content = whole
    for found in (take(site, content), take(site, form(site, "en"))):
        assert (found.mistakes, found.edits, found.saved, own_text(site)) == ([], [], False, text)


def test_the_workbook_alone_makes_the_same_file_on_a_site_that_has_none(whole, site):
    assert take(site, whole[2]).saved and own_text(site) == whole[1]
    assert tomllib.loads(site.path.read_text())["inventory"] == {"file": "inventory.toml"}


def numbers(rows):
    return sorted(map(float, re.findall(r"=(\d[\d.e-]*)", str(rows))))


def test_the_visible_cells_alone_give_the_same_results(whole, site):
    del (book := opened(whole[2]))["aiskv"]
    assert take(site, book).saved
    for year in (2026, 2027):
        one, other = (SiteYear.read(each.queries, year).inventory() for each in (site, whole[0]))
        for field in ("limits", "figures", "fuel_checks", "assessment"):
            assert numbers(getattr(one, field)) == pytest.approx(numbers(getattr(other, field)), rel=1e-13)
        tonnes = ({(row.source, row.substance): row.total_t or 0 for row in each.sources} for each in (one, other))
        assert next(tonnes) == pytest.approx(next(tonnes), rel=1e-14)


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_saves_it_with_its_formulas_calculated_and_only_the_edited_line_changes(whole, site, tmp_path):
    book, room = opened(whole[2]), "Помещения с вентиляцией"
    cell(book[room], 4, "Время работы, ч/год").value = "=250*8"
    cell(book[room], 4, "Наименование").value = '=IF(1>2,"x","")'
    (path := tmp_path / "form.xlsx").write_bytes(saved(book))
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out", path]
    subprocess.run(command, check=True, capture_output=True, timeout=180)
    found = take(with_inventory(site, whole[1]), (tmp_path / "out/form.xlsx").read_bytes())
    assert (found.mistakes, [edit.key for edit in found.edits]) == ([], ["calculated.ventilated-room-1.hours"])
    assert own_text(site) == whole[1].replace("hours = 2100", "hours = 2000")
    assert sources(site)["ventilated-room-1"]["hours"] == 2000


def test_one_substance_in_two_spellings_stays_two_rows(site):
    with_inventory(site, declared("shop", benzene=(1, None), c0602=(2, None)))
    assert (found := take(site, form(site))).mistakes == found.edits == []


def test_a_user_s_text_is_no_formula_and_choices_have_their_lists(whole):
    book = opened(whole[2])
    assert (name := cell(book["Вещества"], 5, "Наименование")).value == "=Канифоль" and name.data_type == "s"
    sheet = book["Сыпучие материалы"]
    shelter = cell(sheet, 4, "Укрытие")
    (check,) = (one for one in sheet.data_validations.dataValidation if shelter.coordinate in one.sqref)
    name, _, area = check.formula1.partition("!")
    offered = [one.value for (one,) in book[name.strip("'")][area.replace("$", "")]]
    assert len(offered) == 7 and shelter.value == offered[0] == "открыт с 4 сторон"


def test_every_method_has_a_sheet_whose_headings_and_choices_are_russian_and_differ():
    assert catalogue().keys() < layouts().keys()
    for language in ("en", "ru"):
        names = [layout.name.said(language) for layout in layouts().values()]
        assert len(set(names)) == len(names) and max(map(len, names)) <= 31
        for layout in layouts().values():
            for texts in ([c.heading for c in layout.columns], *(c.choices.values() for c in layout.columns)):
                assert len({headings.folded(text.said(language)) for text in texts}) == len(texts), layout.id
    columns = [column for layout in layouts().values() for column in layout.columns]
    texts = [*(one.name for one in layouts().values()), *(t for c in columns for t in (c.heading, *c.choices.values()))]
    assert [text.ru for text in texts if re.search("[a-z]{2}|_", text.ru.replace("max", ""))] == []


def test_a_key_that_the_catalogue_lacks_is_headed_by_its_description_and_unit():
    label = headings.label(("slag_kg_h",), headings.Text("The slag. More.", "Выход шлака. Ещё."))
    assert headings.heading([label], headings.unit("slag_kg_h")).ru == "Выход шлака (slag_kg_h), кг/ч"
