"""Plant files to spoil, and what is then said of them."""

import re
from importlib.resources import files

import pytest

from aiskv.errors import InputError
from aiskv.plant import PlantFile

TEMPLATE = files("aiskv.plant").joinpath("template.toml").read_text("utf-8")
SITE = '[site]\nid = "north"\ntimezone = "Europe/Moscow"\n'
CHANNELS = {
    "SO2": 'unit = "mg/m3", gas = "dry", conditions = "normal"',
    "flow": 'unit = "m3/h", gas = "dry", conditions = "normal"',
}


def edited(old, new):
    assert old in TEMPLATE
    return TEMPLATE.replace(old, new, 1)


def stack(keys="", more="", **channels):
    """A source `s` with SO2 and flow, both dry and normal. None takes a channel out."""
    lines = [f"{name} = {{ {text} }}" for name, text in (CHANNELS | channels).items() if text is not None]
    return "\n".join([SITE, "[sources.s]", keys, "[sources.s.channels]", *lines, more])


def in_russian_too(text):
    """Holds that a message has its Russian, with no two English words in a row outside quotes and brackets."""
    prose = re.sub(r"""\".*?"|'.*?'|`.*?`|\(.*?\)""", "…", text.ru)
    assert re.search("[а-я]", prose) and not re.search(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b", prose), text.ru
    return text


def refusal(text):
    with pytest.raises(InputError) as refused:
        PlantFile.from_text(text)
    return in_russian_too(str(refused.value))


def problems(text):
    return [problem.strip() for problem in refusal(text).split("plant.toml: ")[1:]]


def warnings(text):
    return [in_russian_too(warning) for warning in PlantFile.from_text(text).warnings()]
