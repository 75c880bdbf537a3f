"""The substances that the inventory knows by name, and the groups of the yearly return 2-ТП (воздух).

The codes come from secondary sources, and the groups are our reading of the form. A site can override both.
"""

import re
from typing import Literal, NamedTuple, TypeAlias

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.text import Text

Group: TypeAlias = Literal["solids", "SO2", "CO", "NOx", "hydrocarbons", "VOC", "other"]

IN_THE_STACK = ("NO", "NO2", "NOx")
"""These are counted as the two transformed oxides, and so are in no total by code."""


class Known(NamedTuple):
    """A built-in substance. One with no group is not reported in the return."""

    code: str | None
    group: Group | None
    en: str
    ru: str

    @property
    def title(self) -> Text:
        return Text(self.en, self.ru)


KNOWN = {
    "NOx": Known(None, None, "Nitrogen oxides as NO2", "Оксиды азота в пересчёте на NO2"),
    NO2_TRANSFORMED: Known("0301", "NOx", "Nitrogen dioxide", "Азота диоксид"),
    NO_TRANSFORMED: Known("0304", "NOx", "Nitrogen monoxide", "Азота оксид"),
    "SO2": Known("0330", "SO2", "Sulphur dioxide", "Серы диоксид"),
    "CO": Known("0337", "CO", "Carbon monoxide", "Углерода оксид"),
    "CO2": Known(None, None, "Carbon dioxide", "Углерода диоксид"),
    "NH3": Known("0303", "other", "Ammonia", "Аммиак"),
    "HCl": Known("0316", "other", "Hydrogen chloride", "Хлористый водород"),
    "H2S": Known("0333", "other", "Hydrogen sulphide", "Сероводород"),
    "HF": Known("0342", "other", "Gaseous fluorides", "Фториды газообразные"),
    "HNO3": Known("0302", "other", "Nitric acid", "Азотная кислота"),
    "H2SO4": Known("0322", "other", "Sulphuric acid", "Серная кислота"),
    "H3PO4": Known(None, "other", "Phosphoric acid", "Ортофосфорная кислота"),
    "CH4": Known("0410", "hydrocarbons", "Methane", "Метан"),
    "C1-C5": Known("0415", "hydrocarbons", "Alkanes C1–C5", "Углеводороды предельные C1–C5"),
    "C6-C10": Known("0416", "hydrocarbons", "Alkanes C6–C10", "Углеводороды предельные C6–C10"),
    "C12-C19": Known("2754", "VOC", "Alkanes C12–C19", "Углеводороды предельные C12–C19"),
    "amylenes": Known("0501", "VOC", "Amylenes", "Амилены"),
    "benzene": Known("0602", "VOC", "Benzene", "Бензол"),
    "xylene": Known("0616", "VOC", "Xylene", "Ксилол"),
    "styrene": Known("0620", "VOC", "Styrene", "Стирол"),
    "toluene": Known("0621", "VOC", "Toluene", "Толуол"),
    "ethylbenzene": Known("0627", "VOC", "Ethylbenzene", "Этилбензол"),
    "vinyl-chloride": Known("0827", "VOC", "Vinyl chloride", "Винилхлорид"),
    "butanol": Known("1042", "VOC", "n-Butanol", "Спирт н-бутиловый"),
    "phenol": Known("1071", "VOC", "Phenol", "Фенол"),
    "butyl-acetate": Known("1210", "VOC", "Butyl acetate", "Бутилацетат"),
    "methyl-methacrylate": Known(None, "VOC", "Methyl methacrylate", "Метилметакрилат"),
    "formaldehyde": Known("1325", "VOC", "Formaldehyde", "Формальдегид"),
    "acetone": Known("1401", "VOC", "Acetone", "Ацетон"),
    "acetic-acid": Known("1555", "VOC", "Acetic acid", "Кислота уксусная"),
    "aniline": Known("1805", "VOC", "Aniline", "Анилин"),
    "kerosene": Known("2732", "VOC", "Kerosene", "Керосин"),
    "mineral-oil": Known("2735", "VOC", "Mineral oil", "Масло минеральное"),
    "solvent-naphtha": Known("2750", "VOC", "Solvent naphtha", "Сольвент нафта"),
    "white-spirit": Known("2752", "VOC", "White spirit", "Уайт-спирит"),
    "NaOH": Known("0150", "solids", "Sodium hydroxide", "Натрия гидроксид"),
    "nickel-salts": Known("0165", "solids", "Soluble nickel salts", "Никеля растворимые соли"),
    "SnSO4": Known(None, "solids", "Tin sulphate", "Олова сульфат"),
    "soot": Known("0328", "solids", "Soot", "Углерод (сажа)"),
    "dust": Known("2902", "solids", "Suspended solids", "Взвешенные вещества"),
    "fuel-oil-ash": Known("2904", "solids", "Fuel-oil ash as vanadium", "Мазутная зола в пересчёте на ванадий"),
    "inorganic-dust": Known("2908", "solids", "Inorganic dust, 20–70 % SiO2", "Пыль неорганическая, 20–70 % SiO2"),
    "wood-dust": Known("2936", "solids", "Wood dust", "Пыль древесная"),
    "plastic-dust": Known(None, "solids", "Thermoplastic dust", "Пыль термопластов"),
}
BY_CODE = {known.code: known for known in KNOWN.values() if known.code}


def label(key: str) -> str:
    """A substance in a step of a calculation: its key, which in Russian is its name unless it is a formula."""
    return Text(key, KNOWN[key].ru) if key in KNOWN and re.search("[a-z]{3}", key) else key
