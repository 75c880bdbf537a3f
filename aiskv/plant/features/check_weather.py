"""Which result each row of the adverse-weather plan judges, and whether the rows fit the sources."""

from collections.abc import Iterator

from aiskv.calc.spec import NITROGEN_OXIDES, NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calc.units import is_substance
from aiskv.i18n import message
from aiskv.plant.features.adverse_weather import Measure
from aiskv.plant.features.permit import judged_row
from aiskv.plant.section import Problem
from aiskv.plant.site import Plant
from aiskv.plant.suggestions import choices


def row_of(plant: Plant, measure: Measure) -> str:
    """The substance whose g/s is judged, chosen as for a permit's limit."""
    return judged_row(plant, measure.substance, "g_s", _measured(plant, measure.source))


def problems(plant: Plant) -> Iterator[Problem]:
    seen: dict[tuple[str, str, str], int] = {}
    for index, measure in enumerate(plant.adverse_weather.plan):
        key, row, measured = (
            ("adverse_weather", "plan", index),
            row_of(plant, measure),
            _measured(plant, measure.source),
        )
        source = ("sources", measure.source)
        if measure.calculated and row in measured:
            yield Problem((*key, "calculated"), message("weather.is_measured"))
        elif not measure.calculated and measure.source not in plant.sources:
            text = message("weather.unknown_source", advice=choices(measure.source, plant.sources))
            yield Problem((*key, "source"), text, (source,))
        elif not measure.calculated and row not in measured:
            text = message("weather.not_measured", advice=choices(measure.substance, measured))
            yield Problem((*key, "substance"), text, (source,))
        for degree in measure.degrees:
            if (first := seen.setdefault((measure.source, row, degree), index)) != index:
                yield Problem(key, message("weather.twice", first=first + 1))
                break


def _measured(plant: Plant, source: str) -> list[str]:
    channels = plant.sources[source].channels if source in plant.sources else {}
    names = [name for name, channel in channels.items() if is_substance(name, channel.unit)]
    derived = ("NOx", NO2_TRANSFORMED, NO_TRANSFORMED) if set(names) & set(NITROGEN_OXIDES) else ()
    return list(dict.fromkeys([*names, *derived]))
