"""Which of a source's stored substances a user means by a name or a code."""

from collections.abc import Collection

from aiskv.i18n import message
from aiskv.plant.site import Plant
from aiskv.plant.suggestions import choices
from aiskv.substances import candidates, code_of, find
from aiskv.text import Text


def meant(plant: Plant, text: str, stored: Collection[str]) -> list[str]:
    """The stored names that a text may mean. A part of a name, as "пыль", may mean several."""
    if text in stored:
        return [text]
    if own := [name for name in stored if (plant.substance(name).name or "").casefold() == text.casefold() != ""]:
        return own
    listed = [known] if (known := find(text)) else candidates(text)
    keys, codes = {one.key for one in listed}, {code_of(text), *(one.code for one in listed)} - {None}
    if text.casefold() == "пыль":
        # Pages call the channel `dust` so.
        keys, codes = keys | {"dust"}, codes | {"2902"}
    # A permit's code never means the oxides in the stack, whatever codes those are given.
    coded = [name for name in stored if name not in ("NO", "NO2", "NOx") and plant.substance(name).code in codes]
    return coded or [name for name in stored if name in keys]


def advice(plant: Plant, text: str, stored: Collection[str]) -> Text:
    """What to write in place of a text that means no substance here, or several."""
    several = meant(plant, text, stored)
    return message("plant.choices", names=several) if len(several) > 1 else choices(text, stored)
