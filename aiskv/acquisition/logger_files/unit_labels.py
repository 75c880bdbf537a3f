"""Units as files print them, in a header or in a row under it."""

import re

from aiskv.acquisition.logger_files.cell_text import fold, quoted, tidy
from aiskv.acquisition.logger_files.refusal import Refusal
from aiskv.calc import units
from aiskv.i18n import message
from aiskv.plant.source import Channel

_SPELLINGS = {
    "mg/m3": "мг/м3 мг/куб.м мг/м.куб",
    "g/m3": "г/м3 г/куб.м",
    "ppm": "ppmv ppmd ppmw ppmvd ppmvw млн-1 ппм",
    "%": "%об об% %vol vol% %v/v percent pct",
    "m/s": "м/с м/сек",
    "m3/h": "m3/hr м3/ч м3/час куб.м/ч",
    "m3/min": "м3/мин",
    "m3/s": "м3/с м3/сек",
    "ft3/h": "ft3/hr cfh scfh",
    "1000 m3/h": "тыс.м3/ч тыс.м3/час тыс.куб.м/ч km3/h 10^3m3/h",
    "degC": "°C C oC 0C град.C град",
    "K": "°K",
    "kPa": "кПа",
    "Pa": "Па",
    "hPa": "гПа mbar мбар",
    "bar": "бар",
    "mmHg": "мм.рт.ст torr",
    "atm": "атм",
    "g/s": "g/sec г/с г/сек",
    "kg/h": "kg/hr кг/ч кг/час",
    # No channel can be read in these, but a file that names one must not pass for another unit.
    "ug/m3": "μg/m3 мкг/м3",
    "ppb": "",
    "t/h": "т/ч т/час",
    "g/h": "g/hr г/ч г/час",
    "mg/s": "мг/с",
    "kg/s": "кг/с",
    "lb/h": "lb/hr lbs/hr",
    "t/year": "t/y t/yr т/год",
    "ft/s": "",
    "ft3/min": "cfm scfm acfm",
    "degF": "°F F",
    "MPa": "МПа",
    "kgf/cm2": "кгс/см2",
    "mmH2O": "мм.вод.ст",
    "psi": "psia psig",
    "mA": "мА",
}
_BASIS = re.compile(r"[ ,_(\[]+(?:dry|wet|сух\w*|вл(?:аж\w*)?|(?:при )?н\. ?у|@)(?![^\W\d]).*", re.IGNORECASE)
_NORMAL_METRE = re.compile(r"[nh]m3")


def _key(label: str) -> str:
    return _NORMAL_METRE.sub("m3", re.sub(r"[.^()\[\]]", "", fold(label)).replace("−", "-"))


_UNITS = {_key(label): unit for unit, labels in _SPELLINGS.items() for label in (unit, *labels.split())}


def unit_of(label: str) -> str | None:
    return _UNITS.get(_key(label))


def stated_unit(label: str) -> str | None:
    """The unit of a label that may also name the basis, as "ppm dry" and "мг/м³ (н.у.)" do."""
    return unit_of(label) or unit_of(_BASIS.sub("", tidy(label[:200])))


def label_in(header: str) -> str:
    """The unit that a header states in any way: "SO2, ppm", "SO2 (ppm dry)", "SO2_ppm". It may be empty."""
    bare = _BASIS.sub("", tidy(header[:200]))
    # One or two letters after an underscore may be anything.
    return split_unit(header)[1] or split_unit(bare)[1] or split_unit(re.sub(r"_(?=[^_]{3,}$)", " ", bare))[1]


def split_unit(header: str) -> tuple[str, str]:
    """A header such as "SO2, мг/м³" or "SO2 (ppm)" as its name and its unit, which may be empty."""
    text = tidy(header[:200])
    for cut in re.finditer(r"\s*[,(\[]\s*|\s", text):
        if cut.start() and unit_of(text[cut.end() :]):
            return text[: cut.start()], text[cut.end() :].strip("()[]")
    return text, ""


def check_unit(name: str, channel: Channel, label: str, row: int | None) -> None:
    """Refuse a label that is surely another unit than the channel's. An unknown label says nothing."""
    unit = stated_unit(label)
    if unit is None or channel.unit is None:
        return
    if unit != unit_of(channel.unit):
        possible = unit in units.allowed(name, channel.unit)
        advice = message("logger.correct_unit") if possible else message("logger.export_in_unit")
        text = message("logger.other_unit", name=name, label=quoted(label), unit=channel.unit, advice=advice)
        raise Refusal(text, row, "file")
    if _NORMAL_METRE.search(fold(label)) and channel.conditions in ("stack", "sample"):
        text = message("logger.other_conditions", name=name, label=quoted(label), conditions=channel.conditions)
        raise Refusal(text, row, "file")
