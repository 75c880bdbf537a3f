from datetime import date

import pytest

from aiskv.editing import forms
from aiskv.editing.edits import Edit, edited
from aiskv.editing.schema import leaf, models
from aiskv.i18n import catalogue


def test_every_key_has_a_title_and_no_title_is_left_over():
    used = {key: forms.title_id(*key) for key in forms.shown_keys()}
    lacking = [f"keys.title.{model}.{name}" for (model, name), found in used.items() if not found]
    assert lacking == [], "Add these to aiskv/i18n/messages/keys.po."
    entries = catalogue.entries("keys")
    assert sorted({key for key in entries if key.startswith("keys.title.")} - set(used.values())) == []
    assert [key for key, (en, ru) in entries.items() if en[0].count("\n") != ru[0].count("\n")] == []


def test_every_choice_that_is_a_word_has_a_title():
    choices = {(name, one) for model, name in forms.shown_keys() for one in leaf(models()[model][name]).options}
    words = {f"{name}.{one}" for name, one in choices if isinstance(one, str) and one.isalpha() and one.islower()}
    assert sorted(words - forms.forms()["options"].keys()) == []


def test_a_form_has_its_common_keys_first_and_gives_defaults_as_they_are_written():
    described = forms.forms()["models"]
    assert list(described["Channel"])[:3] == ["unit", "gas", "conditions"]
    assert (described["Channel"]["unit"]["rare"], described["Channel"]["no_data"]["rare"]) == (False, True)
    interval = described["Method"]["interval"]
    assert (interval["kind"], interval["default"], interval["title_ru"]) == ("duration", "20min", "Интервал осреднения")
    assert described["RangeRegister"]["scales"]["kind"] == "map"


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("sources.a.area_m2", "7,5", 7.5),
        ("sources.a.area_m2", "1 200,5", 1200.5),
        ("sources.a.area_m2", "1,2,3", "1,2,3"),
        ("sources.a.name", "7,5", "7,5"),
        ("sources.a.in_service_from", "31.01.2026", date(2026, 1, 31)),
        ("sources.a.channels.SO2.valid_range", ["−5", "1e3"], [-5, 1000]),
        ("sources.a.channels.SO2.qal3.span", "20,9", 20.9),
        ("sources.a.limits.SO2", [{"g_s": "0,8", "to": "2026-12-31"}], [{"g_s": 0.8, "to": date(2026, 12, 31)}]),
        ("devices.a.timeout", "1,5 с", "1.5s"),
        ("devices.a.status.good.mask", "0xF0", 240),
        ("devices.a.data_bits", "7", 7),
    ],
)
def test_what_is_typed_takes_the_kind_of_its_key(key, typed, value):
    found = edited({}, [Edit(tuple(key.split(".")), typed)])
    for part in key.split("."):
        found = found[part]
    assert found == value
