"""Warnings of settings that are allowed, but that GOST R 70805-2023 says otherwise of."""

from collections.abc import Iterator

from aiskv.calc.timeline import MINUTE_MS
from aiskv.i18n import message
from aiskv.plant.section import Problem, format_duration
from aiskv.plant.site import Plant
from aiskv.plant.source import Channel

INTERVAL_MS = 20 * MINUTE_MS
"""Clause 4.2.7."""
WARMEST_DRY_C = 30.0
"""Above it, moisture must be taken into account. Clause 4.2.4."""


def warnings(plant: Plant) -> Iterator[Problem]:
    if plant.method.interval != INTERVAL_MS:
        text = message("standard.other_interval", interval=format_duration(plant.method.interval))
        yield Problem(("method", "interval"), text)
    for source_id, source in plant.sources.items():
        moisture, temperature = source.channels.get("H2O"), source.channels.get("temperature")
        if moisture and temperature and _may_be_warm(temperature):
            for key in (key for key in ("value", "fallback") if getattr(moisture, key) == 0):
                yield Problem(("sources", source_id, "channels", "H2O", key), message("standard.no_moisture"))


def _may_be_warm(temperature: Channel) -> bool:
    highest = temperature.valid_range[1] if temperature.value is None and temperature.valid_range else temperature.value
    return highest is None or highest > WARMEST_DRY_C + 273.15 * (temperature.unit == "K")
