"""A report's numbers, times and names, in one language."""

from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from typing import Literal, NamedTuple, TypeAlias

from aiskv.calc.rounding import round_result
from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calc.timeline import to_datetime, to_ms
from aiskv.calculated.substances import KNOWN
from aiskv.i18n import phrases
from aiskv.plant import PlantFile
from aiskv.reports.figures import SourceFigures
from aiskv.reports.period import ReportPeriod
from aiskv.text import Language, Text

_SUBSTANCES = {
    "SO2": Text("Sulphur dioxide (SO₂)", "Серы диоксид (SO₂)"),
    "NO": Text("NO in the stack", "NO в газоходе"),
    "NO2": Text("NO₂ in the stack", "NO₂ в газоходе"),
    "NOx": Text("Nitrogen oxides as NO₂ (NOx)", "Оксиды азота в пересчёте на NO₂ (NOx)"),
    NO2_TRANSFORMED: Text("Nitrogen dioxide (NO₂), transformed", "Азота диоксид (NO₂) с учётом трансформации"),
    NO_TRANSFORMED: Text("Nitric oxide (NO), transformed", "Азота оксид (NO) с учётом трансформации"),
    "CO": Text("Carbon monoxide (CO)", "Углерода оксид (CO)"),
    "dust": Text("Suspended solids (dust)", "Взвешенные вещества (пыль)"),
    "H2S": Text("Hydrogen sulphide (H₂S)", "Сероводород (H₂S)"),
    "NH3": Text("Ammonia (NH₃)", "Аммиак (NH₃)"),
    "HCl": Text("Hydrogen chloride (HCl)", "Хлористый водород (HCl)"),
    "HF": Text("Hydrogen fluoride (HF)", "Фтористый водород (HF)"),
    "CH4": Text("Methane (CH₄)", "Метан (CH₄)"),
    "CO2": Text("Carbon dioxide (CO₂)", "Углерода диоксид (CO₂)"),
}
_MONTHS = Text(
    "January February March April May June July August September October November December",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
)

Tone: TypeAlias = Literal["plain", "good", "caution", "bad"]


class Toned(NamedTuple):
    """Text whose colour helps the eye. The words say the same, as reports are printed in black and white."""

    text: str
    tone: Tone


@dataclass(frozen=True)
class Speech:
    language: Language
    zone: tzinfo

    def __call__(self, en: str, ru: str) -> str:
        return ru if self.language == "ru" else en

    def number(self, value: float, *, grouped: bool = True) -> str:
        """Rounded by the standard. Thousands are parted by a space that does not break."""
        text = format(round_result(value), ",f" if grouped else "f").replace(",", "\u00a0")
        return self(text, text.replace(".", ","))

    def amount(self, value: float) -> str:
        return phrases.amount(value).said(self.language)

    def day(self, day: date) -> str:
        return phrases.local_day(day).said(self.language)

    def minute(self, moment: datetime) -> str:
        return phrases.local_minute(to_ms(moment), moment.tzinfo or self.zone).said(self.language)

    def local(self, time_ms: int) -> datetime:
        """To the second."""
        return to_datetime(time_ms, self.zone).replace(microsecond=0)

    def month(self, day: date) -> str:
        return _MONTHS.said(self.language).split()[day.month - 1]

    def period(self, period: ReportPeriod) -> str:
        first, roman = period.first_day, ("I", "II", "III", "IV")[period.quarter - 1]
        return {
            "day": self.day(first),
            "month": f"{self.month(first)} {first.year}" + self("", " г."),
            "quarter": self(f"Q{period.quarter} {first.year}", f"{roman} квартал {first.year} г."),
            "year": f"{first.year}" + self("", " год"),
        }[period.kind]

    def source(self, source: SourceFigures) -> str:
        """Never the id alone: a spreadsheet would make 1 of 0001."""
        return f"{source.name} ({source.id})" if source.name else f"{self('Source', 'Источник')} {source.id}"

    def substance(self, plant_file: PlantFile, name: str) -> str:
        if declared := plant_file.plant.substance(name).name:
            return declared if declared == name else f"{declared} ({name})"
        if name in _SUBSTANCES:
            return _SUBSTANCES[name].said(self.language)
        if known := next((known for known in KNOWN.values() if known.code == name), None):
            return self(known.en, known.ru)
        return f"{self('Substance', 'Вещество')} {name}" if name.isdigit() else name

    def unit(self, quantity: str) -> str:
        return phrases.UNITS[quantity].said(self.language).replace("m3", "m³")


def utc_offset(moment: datetime) -> str:
    offset = f"{moment:%z}"
    return f"UTC{offset[:3]}:{offset[3:5]}"
