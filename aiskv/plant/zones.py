"""The site's time zone. A near miss in spelling can be hours away, so only a sure match is suggested."""

import re
from zoneinfo import ZoneInfo, available_timezones

from aiskv.i18n import message
from aiskv.plant.suggestions import nearest
from aiskv.text import Text

_RUSSIAN_ZONES = {
    2: "Europe/Kaliningrad",
    3: "Europe/Moscow",
    4: "Europe/Samara",
    5: "Asia/Yekaterinburg",
    6: "Asia/Omsk",
    7: "Asia/Krasnoyarsk",
    8: "Asia/Irkutsk",
    9: "Asia/Yakutsk",
    10: "Asia/Vladivostok",
    11: "Asia/Magadan",
    12: "Asia/Kamchatka",
}


def known_zone(name: str) -> str:
    """Checks a zone's name, or raises ValueError.

    "localtime" is refused: it would move the site's midnight from machine to machine.
    """
    try:
        if name != "localtime":
            ZoneInfo(name)
            return name
    except (KeyError, ValueError, OSError):
        pass
    raise ValueError(message("plant.bad_zone", name=name, advice=_advice(name)))


def _advice(name: str) -> Text:
    if offset := re.fullmatch(r"(?:(MSK|МСК)|UTC|GMT|) ?([+-]\d{1,2})?(?::00)?", name.upper()):
        hours = int(offset[2] or 0) + (3 if offset[1] else 0)
        if hours in _RUSSIAN_ZONES:
            return message("plant.zone_of_offset", hours=hours, zone=_RUSSIAN_ZONES[hours])
    zones = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))
    cities = {zone.rpartition("/")[2]: zone for zone in zones}
    if city := nearest(name[-100:].rpartition("/")[2], cities, cutoff=0.85):
        return message("plant.did_you_mean", name=cities[city])
    return message("plant.zone_examples")
