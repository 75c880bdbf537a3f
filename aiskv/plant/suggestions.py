"""What a mistyped name was probably meant to be."""

import difflib
from collections.abc import Iterable

from aiskv.i18n import message
from aiskv.text import Text

# Cyrillic letters that look like Latin ones, and the signs with which units are usually printed.
_LOOKALIKES = str.maketrans("аеорсухнкмтв³°0", "aeopcyxhkmtb3 o")
# What manuals and other programs call the same thing.
_OTHER_NAMES = {
    "temperature": "t temp температура",
    "pressure": "p давление",
    "barometric_pressure": "baro barometer ambient_pressure atmospheric_pressure",
    "velocity": "v speed скорость",
    "flow": "q flow_rate расход",
    "H2O": "moisture humidity water влажность",
    "O2": "oxygen кислород",
    "dust": "pm particulates пыль",
    "gas": "basis",
    "host": "ip",
    "unit_id": "slave slave_id",
    "url": "endpoint",
    "user": "login",
    "period": "poll_interval scan_interval",
    "mg/m3": "мг/м3 мг/м³ mg/nm3 mg/nm³ мг/нм3 mg/m^3",
    "g/m3": "г/м3 г/м³ g/nm3",
    "m3/h": "м3/ч м³/ч nm3/h нм3/ч m3/hr",
    "m3/s": "м3/с м³/с nm3/s",
    "m/s": "м/с",
    "degC": "c °c °с ℃ celsius",
    "kPa": "кпа",
    "Pa": "па",
    "ppm": "ppmv",
    "%": "vol% %vol percent",
}


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    folded = {name.lower().translate(_LOOKALIKES): name for name in known}
    for name, others in _OTHER_NAMES.items():
        if name in folded.values() and word.lower() in others.split():
            return name
    matches = difflib.get_close_matches(word[:100].lower().translate(_LOOKALIKES), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def choices(word: str, known: Iterable[str], most: int = 25) -> Text:
    """A sentence that gives the nearest known name, or else lists them."""
    names = list(known)
    if close := nearest(word, names):
        same_script = word.isascii() or not close.isascii()
        return message("plant.did_you_mean" if same_script else "plant.did_you_mean_latin", name=close)
    if not names:
        return message("plant.no_choices")
    return message("plant.first_choices" if len(names) > most else "plant.choices", names=names[:most])
