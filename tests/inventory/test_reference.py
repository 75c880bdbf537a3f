import re
import tomllib
from pathlib import Path

from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.inputs import Inputs
from aiskv.calculated.settings import Common
from aiskv.i18n.catalogue import entries
from aiskv.inventory.reference import methods
from aiskv.inventory.reference_page import page
from tests.inventories import PUMP_HOUSE, SITE, run, year_of

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_page_is_current():
    mend = "python -m aiskv.inventory.reference_page > docs/inventory-methods.md"
    assert (DOCS / "inventory-methods.md").read_text(encoding="utf-8") == page(), mend


def test_a_table_that_repeats_another_refers_to_it_and_keeps_its_further_keys():
    text = page()
    assert "| **`cold`** | a table | Autumn and winter. It takes the keys of `warm`. |" in text
    assert "`warm.norm_kg_t`" in text and "`cold.norm_kg_t`" not in text
    assert "`stacks.*.fuel_checks[].from`" in text and "`stacks.*.height_m`" not in text


def test_each_printed_example_is_its_method_s_own_and_all_load_together(site):
    rows = methods()
    for row in rows:
        (table,) = tomllib.loads(row.example)["calculated"].values()
        assert table == {"method": row.method, **catalogue()[row.method].example}
        assert all(key.description and key.key not in Common.model_fields for key in row.inputs)
    found = year_of(site, "\n".join(row.example for row in rows), stack=True).inventory()
    assert {row.method for row in (*found.sources, *found.figures)} == {"measured", *catalogue()}


def test_the_manual_s_examples_make_one_valid_inventory(site):
    plant, *own = re.findall(r"```toml\n(.*?)```", (DOCS / "inventory.md").read_text(encoding="utf-8"), re.DOTALL)
    (site.path.parent / "inventory.toml").write_text("\n".join(own), encoding="utf-8")
    found = year_of(site, plant, stack=True).inventory()
    assert found.fuel_checks and found.limits and found.assessment.protection_zone


def models(parent=Inputs):
    return [model for child in parent.__subclasses__() for model in (child, *models(child))]


def test_every_text_of_the_reference_has_its_russian_and_none_is_stale():
    texts = [field.description for model in models() for field in model.model_fields.values() if field.description]
    for method in catalogue().values():
        texts += [method.title, method.source, method.inputs.__doc__, *method.departures]
    assert {" ".join(text.split()) for text in texts} == entries("methods").keys()


def test_a_russian_example_has_the_same_values_and_russian_comments():
    for row in methods():
        assert tomllib.loads(row.example_ru) == tomllib.loads(row.example)
        prose = [row.example_ru, row.reference_ru, *row.departures_ru, *(key.values_ru for key in row.inputs)]
        assert not re.findall(r"(?<![\w-])(?:the|of|is|to) ", re.sub(r'".*?"', "", "\n".join(prose)))


def test_every_step_of_every_example_is_in_russian(site):
    calculations = year_of(site, "\n".join(row.example for row in methods())).calculations()
    steps = [step for one in calculations if one.method != "declared" for step in one.steps]
    texts = {text for step in steps for text in (step.clause_ru, step.name_ru, step.unit_ru)}
    # A bath's process is named as its key has it.
    assert {text for text in texts if re.search("[a-z]{2}", text)} == {"chemical-degreasing", "HCl-etching-to-250-g-l"}
    cover = next(step for step in steps if step.name == "cover")
    assert (cover.clause, cover.clause_ru, cover.name_ru) == ("table 6.4", "табл. 6.4", "укрытие")
    assert ("benzene", "Бензол", "г/с") in {(step.part, step.part_ru, step.unit_ru) for step in steps}


def test_the_inventory_s_commands_and_file_errors_are_in_russian(site, capsys, monkeypatch):
    monkeypatch.setenv("AISKV_LANG", "ru")
    year_of(site, PUMP_HOUSE)
    assert "(9) за год: G = V × C × T × 1e-6" in run(site, capsys, "explain", "pump-house")[1]
    assert "Объект в целом за 2026 год" in run(site, capsys, "inventory", "--year", "2026")[1]
    site.edit(SITE + PUMP_HOUSE.replace("hours = 2100", "") + '[calculated.tanks]\nmethod = "lodaing"')
    code, _, errors = run(site, capsys, "inventory")
    assert code == 2 and 'метода "lodaing" нет' in errors and '"loading"' in errors
    assert "pump-house.hours: не задано. Добавьте этот ключ. Время работы вентилятора за год" in errors
