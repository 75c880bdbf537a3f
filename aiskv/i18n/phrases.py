"""Pieces of messages for operators, in both languages."""

from datetime import date, tzinfo

from aiskv.calc.rounding import round_result
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calc.timeline import to_datetime
from aiskv.plant import PlantFile
from aiskv.text import Text

UNITS = {"g_s": Text("g/s", "г/с"), "mg_m3": Text("mg/m3", "мг/м³"), "t_year": Text("t/year", "т/год")}

_SUBSTANCES = {
    NO2_TRANSFORMED: Text("NO2 (transformed)", "NO2 (с учётом трансформации)"),
    NO_TRANSFORMED: Text("NO (transformed)", "NO (с учётом трансформации)"),
    "dust": Text("dust", "Пыль"),
}


def amount(value: float) -> Text:
    """Rounded by the standard, without trailing zeros."""
    text = f"{round_result(value).normalize():f}"
    return Text(text, text.replace(".", ","))


def local_day(day: date) -> Text:
    return Text(f"{day:%Y-%m-%d}", f"{day:%d.%m.%Y}")


def local_minute(time_ms: int, zone: tzinfo) -> Text:
    moment = to_datetime(time_ms, zone)
    day, clock = local_day(moment), f"{moment:%H:%M:%S}".removesuffix(":00")
    return Text(f"{day.en} {clock}", f"{day.ru} {clock}")


def called(plant_file: PlantFile, source: str) -> str:
    """Operators know a source by its name. Its id stays, as names can repeat and commands take the id."""
    known = plant_file.plant.sources.get(source)
    return f"{known.name} ({source})" if known and known.name and known.name != source else source


def of_whom(source: str | None, substance: str) -> Text:
    name = _SUBSTANCES.get(substance, Text(substance, substance))
    if source is None:
        return Text(f"{name.en} of the site", f"{name.ru}, объект в целом")
    return Text(f"{name.en} of {source}", f"{name.ru}, источник {source}")
