import pytest

from aiskv.plant import PlantFile, check_standard
from tests.plants import plant_text


def warned(more):
    return [".".join(problem.key) for problem in check_standard.warnings(PlantFile.from_text(plant_text(more)).plant)]


@pytest.mark.parametrize(
    ("moisture", "temperature", "key"),
    [
        ("value = 0.0", 'unit = "degC", value = 165.0', "value"),
        ("value = 0.0", 'unit = "degC"', "value"),
        ("fallback = 0.0", 'unit = "K", value = 304.0', "fallback"),
        ("value = 0.0", 'unit = "degC", value = 30.0', None),
        ("value = 0.0", 'unit = "K", value = 293.0', None),
        ("value = 0.0", 'unit = "degC", valid_range = [-40, 30]', None),
        ("value = 8.0", 'unit = "degC", value = 165.0', None),
    ],
)
def test_gas_above_30_degrees_is_not_taken_as_dry_without_a_warning(moisture, temperature, key):
    found = warned(f'H2O = {{ unit = "%", {moisture} }}\ntemperature = {{ {temperature} }}')
    assert found == [f"sources.boiler.channels.H2O.{key}"] * bool(key)


def test_an_interval_that_is_not_20_minutes_gets_a_warning():
    (text,) = PlantFile.from_text(plant_text('[method]\ninterval = "1h"')).warnings()
    assert "method.interval" in text and "4.2.7" in text
    assert warned('[method]\ninterval = "1200s"') == []
