"""The plant file that `aiskv init` writes."""

import re
from importlib.resources import files

from aiskv.i18n import join, translated
from aiskv.text import Text


def template() -> Text:
    """The template, whose comments template.po translates. A key that is commented out can have a comment too."""
    text = files("aiskv.plant").joinpath("template.toml").read_text("utf-8")
    return join("", (translated("template", part) for part in re.split(r'((?<!")# |\n)', text)))
