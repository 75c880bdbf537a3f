"""Recognises a channel by a logger file's header or tag, in Russian or English.

A header with any word that is not known here is not recognised: "NOx corrected" and "Расход газа" (the fuel's) would
give wrong tonnes.
"""

import re

from aiskv.acquisition.logger_files.cell_text import fold, folded, tidy
from aiskv.acquisition.logger_files.unit_labels import split_unit
from aiskv.plant.substances import BUILT_IN

_NAMES = {
    **{name: "" for name in BUILT_IN if "_" not in name},
    "SO2": "sulphur dioxide|sulfur dioxide|диоксид серы|диоксида серы|серы диоксид|сернистый ангидрид",
    "NO": "nitric oxide|оксид азота|оксида азота|азота оксид",
    "NO2": "nitrogen dioxide|диоксид азота|диоксида азота|азота диоксид",
    "NOx": "nitrogen oxides|оксиды азота|оксидов азота",
    "CO": "carbon monoxide|оксид углерода|оксида углерода|углерода оксид",
    "CO2": "carbon dioxide|диоксид углерода|диоксида углерода|углерода диоксид",
    "dust": "pm|particulate|particulates|пыль|пыли|взвешенные вещества|твёрдые частицы|запылённость",
    "H2S": "hydrogen sulphide|hydrogen sulfide|сероводород|сероводорода",
    "NH3": "ammonia|аммиак|аммиака",
    "HCl": "hydrogen chloride|хлористый водород|хлороводород",
    "HF": "hydrogen fluoride|фтористый водород|фтороводород",
    "CH4": "methane|метан|метана",
    "O2": "oxygen|кислород|кислорода",
    "H2O": "moisture|влажность|влагосодержание",
    "flow": "flow rate|volume flow|volumetric flow|расход|объёмный расход",
    "velocity": "скорость|скорость потока",
    "temperature": "temp|температура",
    "pressure": "pres|press|абсолютное давление|давление",
    "barometric_pressure": "baro|barometer|атмосферное давление|барометрическое давление",
    "running": "op time|в работе",
}
_CHANNELS = {fold(spelt): name for name, others in _NAMES.items() for spelt in (name, *others.split("|")) if spelt}
_FLUE_GAS = re.compile(r"(flue|stack|exhaust)[ _]?gas|(дымовых|уходящих|отходящих) газов|дым\.? ?газов|гвс", re.I)
_FILLERS = folded(
    *(
        "conc",
        "concentration",
        "avg",
        "average",
        "mean",
        "value",
        "pv",
        "raw",
        "measured",
        "dry",
        "wet",
        "stack",
        "cems",
    ),
    *("концентрация", "конц", "массовая", "содержание", "среднее", "значение", "выброс", "выбросы", "emission"),
)
# A word such as K1 or Boiler2 names the stack.
_STACK = re.compile(r"(k|к|ка|b|u|boiler|unit|stack|кот[её]л|блок|труба)[0-9]{1,2}", re.I)


def recognised(header: str) -> tuple[str, str] | None:
    """The channel that a header or a tag names, and the label of its unit, which may be empty."""
    name, label = split_unit(header)
    if not label and (split := split_unit(re.sub(r"_(?=[^_]+$)", " ", name)))[1]:
        name, label = split
    # A historian's tag has the path to it in front.
    parts = [part for part in re.split(r"[\\/]|\.(?! )", _FLUE_GAS.sub(" ", tidy(name))) if fold(part) not in _FILLERS]
    words = re.findall(r"[^\W_]+|[@%]", " ".join(parts))
    channel = _CHANNELS.get(
        "".join(fold(word) for word in words if fold(word) not in _FILLERS and not _STACK.fullmatch(word))
    )
    if channel is None and len(parts) > 1 and not label and (last := recognised(parts[-1])):
        # A path may lead to the flow or the temperature of anything, but to a substance only in the stack.
        channel = last[0] if last[0] in BUILT_IN else None
    # Written so, it is the number of the row.
    return (channel, label) if channel and not re.fullmatch(r"[Nn]o\.|No", tidy(header)) else None
