import re
import tomllib
from pathlib import Path

from aiskv.calculated.catalogue import catalogue
from aiskv.calculated.settings import Common
from aiskv.inventory.reference import methods
from aiskv.inventory.reference_page import page
from tests.inventories import year_of

DOCS = Path(__file__).parents[2] / "docs"


def test_the_reference_page_is_current():
    mend = "python -m aiskv.inventory.reference_page > docs/inventory-methods.md"
    assert (DOCS / "inventory-methods.md").read_text(encoding="utf-8") == page(), mend


def test_each_printed_example_is_its_method_s_own_and_all_load_together(site):
    rows = methods()
    for row in rows:
        (table,) = tomllib.loads(row.example)["calculated"].values()
        assert table == {"method": row.method, **catalogue()[row.method].example}
        assert all(key.description and key.key not in Common.model_fields for key in row.inputs)
    found = year_of(site, "\n".join(row.example for row in rows), stack=True).inventory()
    assert {row.method for row in found.sources} == {"measured", *catalogue()}


def test_the_manual_s_examples_make_one_valid_inventory(site):
    plant, *own = re.findall(r"```toml\n(.*?)```", (DOCS / "inventory.md").read_text(encoding="utf-8"), re.DOTALL)
    (site.path.parent / "inventory.toml").write_text("\n".join(own), encoding="utf-8")
    found = year_of(site, plant, stack=True).inventory()
    assert found.fuel_checks and found.limits and found.assessment.protection_zone
