"""The upload to the state registry: where it goes, who signs it, and what the registry calls each thing."""

import re
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from aiskv.i18n import message
from aiskv.plant.features.api import is_loopback
from aiskv.plant.secret import Secret
from aiskv.plant.section import Duration, Id, Line, Many, Section, between

SEAL, EQUIPMENT, AMS = "seal_state", "equipment_state", "ams_state"
STATE_CODES = {SEAL: "ElectronicSealState", EQUIPMENT: "ControlledEquipmentState", AMS: "AmsState"}
KG_H_CODES = {
    "SO2": "SO2kgPerHour",
    "NOx": "NOxkgPerHour",
    "CO": "COxkgPerHour",
    "H2S": "H2SkgPerHour",
    "HF": "HFkgPerHour",
    "HCl": "HClkgPerHour",
    "NH3": "NH3kgPerHour",
    "dust": "SuspendedParticulateskgPerHour",
}
KG_H_WORD = "kgPH"


def on_this_computer(url: str) -> bool:
    return is_loopback(urlsplit(url).hostname or "")


def fits_a_header(text: str) -> bool:
    return bool(re.fullmatch(r"[!-~]([ -~]*[!-~])?", text))


def _address(text: str) -> str:
    match = re.fullmatch(r"https?://(\[[0-9a-fA-F:.]+\]|[\w.-]+)(?::([0-9]{1,5}))?(/[^\s?#]*)?", text)
    try:
        usable = match and urlsplit(text).port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(message("plant.bad_registry_address"))
    return text.rstrip("/")


def _encrypted(url: str) -> str:
    if url.startswith("http:") and not on_this_computer(url):
        raise ValueError(message("plant.upload_in_clear"))
    return url


def _header(text: str) -> str:
    if not fits_a_header(text):
        raise ValueError(message("plant.bad_header"))
    return text


def _segment(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*", text):
        raise ValueError(message("plant.bad_segment"))
    return text


def _uuid(text: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}", text):
        raise ValueError(message("plant.bad_uuid"))
    return text


def _source_number(value: object) -> str | int:
    if isinstance(value, str) and value.isprintable() and 0 < len(value) <= 64:
        return value
    if isinstance(value, int) and not isinstance(value, bool) and value >= 0:
        return value
    raise ValueError(message("plant.bad_source_number"))


_Address = Annotated[Line, AfterValidator(_address)]
_Uuid = Annotated[str, AfterValidator(_uuid)]


class Sensor(Section):
    uuid: _Uuid
    parameters: Annotated[dict[Id, _Uuid], Field(max_length=200)]


class RegistrySource(Section):
    uuid: _Uuid
    pniv: Annotated[str | int, PlainValidator(_source_number)]
    seal: Line | None = None
    sensors: Annotated[dict[Id, Sensor], Field(max_length=100)]


class StateWords(Section):
    """The first three are a sensor's and the monitoring system's, the next three the equipment's."""

    ok: Line = "OK"
    error: Line = "ERROR"
    maintenance: Line = "MAINTENANCE"
    running: Line = "OK"
    stopped: Line = "STOPPED"
    unknown: Line = "UNKNOWN"
    seal_intact: Line = "OK"
    """For `seal_state`, where the channel `seal` showed it intact throughout the interval."""
    seal_open: Line = "ERROR"
    """Where it was open at any moment."""
    seal_unknown: Line = "UNKNOWN"
    """Where it was not seen open, but could not be read all the time."""

    @model_validator(mode="after")
    def _tell_good_from_bad(self) -> Self:
        if self.ok in (self.error, self.maintenance) or self.running in (self.stopped, self.unknown):
            raise ValueError(message("plant.same_state_word"))
        if self.seal_intact in (self.seal_open, self.seal_unknown):
            raise ValueError(message("signals.same_seal_word"))
        return self


class Registry(Section):
    onv: Line
    url: Annotated[_Address, AfterValidator(_encrypted)] | None = None
    device_id: Annotated[Line, AfterValidator(_segment)] | None = None
    serial: Annotated[Line, AfterValidator(_header)] | None = None
    secret_serial: Secret | None = None
    sign: Many[Line] = ()
    sign_password: Secret | None = None
    sign_timeout: Annotated[Duration, between("100ms", "5min")] = 30_000
    timeout: Annotated[Duration, between("100ms", "5min")] = 60_000
    batch: Annotated[int, Field(ge=1, le=500)] = 18
    ca_file: Line | None = None
    proxy: _Address | None = None
    proxy_user: Line | None = None
    proxy_password: Secret | None = None
    unit: Literal["kg/h", "g/s"] = "kg/h"
    unit_word: Line = KG_H_WORD
    codes: Annotated[dict[Id, Line], Field(max_length=1000)] = Field(default_factory=dict)
    states: StateWords = StateWords()
    send_substituted: bool = False
    sources: Annotated[dict[Id, RegistrySource], Field(max_length=2000)] = Field(default_factory=dict)

    def code(self, parameter: str) -> str | None:
        """The built-in codes of substances name their unit, so they hold for that unit only."""
        return (STATE_CODES | (KG_H_CODES if self.unit == "kg/h" else {}) | self.codes).get(parameter)
