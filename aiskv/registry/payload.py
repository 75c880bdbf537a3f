"""The body of a message, from an interval's rows. Its form follows two clients of the registry: docs/registry.md."""

import json
import uuid
from collections.abc import Iterable, Sequence
from typing import NotRequired

# Pydantic, which describes these in OpenAPI, takes the standard library's TypedDict only from Python 3.12 on.
from typing_extensions import TypedDict

from aiskv.calc.results import IntervalResult, Status
from aiskv.plant import PlantFile
from aiskv.plant.features.registry import AMS, EQUIPMENT, KG_H_CODES, SEAL, STATE_CODES, Registry
from aiskv.record.coverage import Coverage
from aiskv.registry.states import equipment_state, instrument_state, seal_state

_PER_G_S = {"kg/h": 3600 / 1000, "g/s": 1.0}
_NAMESPACE = uuid.UUID("5f0c1d0e-6b1a-4f57-9a3e-70805a15c0de")


class RegistryValue(TypedDict):
    """A parameter's value in one interval."""

    value_uuid: str
    timestamp_start: int
    timestamp_end: int
    value: float | str


class RegistryParameter(TypedDict):
    """A substance or a state, with its values."""

    parameter_uuid: str | None
    code: str | None
    unit: NotRequired[str]
    values: list[RegistryValue]


class RegistrySensor(TypedDict):
    """A sensor in one state."""

    sensor_uuid: str | None
    state: str
    parameters: list[RegistryParameter]


class RegistrySource(TypedDict):
    """A source, with its sensors."""

    source_uuid: str | None
    pniv: str | int
    sensors: list[RegistrySensor]


class Payload(TypedDict):
    """The body of one message."""

    onv: str | None
    timestamp: int
    sources: list[RegistrySource]


class PayloadFormat:
    """How a plant's intervals are written. Without [registry] it is a draft, whose identifiers are null."""

    def __init__(self, plant_file: PlantFile) -> None:
        self.plant_file, self._plant = plant_file, plant_file.plant
        self._settings = self._plant.registry or Registry.model_construct(onv="")

    @property
    def sources(self) -> list[str]:
        return list(self._settings.sources or self._plant.sources)

    def interval(
        self, source: str, revision: int, rows: Sequence[IntervalResult], coverage: Coverage | None = None
    ) -> RegistrySource:
        """One interval, from all of its rows. `coverage` tells which channels have been renamed since."""
        rows = [self._as_reported(coverage, row, rows) for row in rows] if coverage else rows
        if known := self._settings.sources.get(source):
            sensors = [
                self._sensor(source, revision, rows, sensor.uuid, dict(sensor.parameters))
                for sensor in known.sensors.values()
            ]
            return {"source_uuid": known.uuid, "pniv": known.pniv, "sensors": sensors}
        names = dict.fromkeys([*(row.substance for row in rows if row.substance in KG_H_CODES), EQUIPMENT, AMS])
        names |= {SEAL: None} if seal_state(rows) else {}
        return {"source_uuid": None, "pniv": source, "sensors": [self._sensor(source, revision, rows, None, names)]}

    def payload(self, intervals: Iterable[RegistrySource], now_ms: int) -> Payload:
        """Join intervals. A state belongs to a sensor, so a sensor is written once for each state that it had."""
        sources: dict[object, RegistrySource] = {}
        sensors: dict[object, RegistrySensor] = {}
        parameters: dict[object, RegistryParameter] = {}
        for part in intervals:
            of_source = part["source_uuid"], part["pniv"]
            source = sources.setdefault(of_source, {**part, "sensors": []})
            for sensor in part["sensors"]:
                if (of_sensor := (of_source, sensor["sensor_uuid"], sensor["state"])) not in sensors:
                    sensors[of_sensor] = {**sensor, "parameters": []}
                    source["sensors"].append(sensors[of_sensor])
                for parameter in sensor["parameters"]:
                    if (key := (of_sensor, parameter["parameter_uuid"], parameter["code"])) not in parameters:
                        parameters[key] = {**parameter, "values": []}
                        sensors[of_sensor]["parameters"].append(parameters[key])
                    parameters[key]["values"] += parameter["values"]
        return {"onv": self._settings.onv or None, "timestamp": now_ms // 1000, "sources": list(sources.values())}

    def _as_reported(self, coverage: Coverage, row: IntervalResult, rows: Sequence[IntervalResult]) -> IntervalResult:
        """A row of a renamed channel goes under whichever of its substance's names the registry has a parameter for."""
        known = self._settings.sources.get(coverage.name)
        sent = {name for sensor in known.sensors.values() for name in sensor.parameters} if known else KG_H_CODES.keys()
        if row.substance in sent or not (series := coverage.series_of(row.substance, row.start_ms)):
            return row
        free = (name for name in series.names if name in sent and all(name != other.substance for other in rows))
        return row._replace(substance=next(free, row.substance))

    def _sensor(
        self,
        source: str,
        revision: int,
        rows: Sequence[IntervalResult],
        sensor_uuid: str | None,
        uuids: dict[str, str | None],
    ) -> RegistrySensor:
        settings, start_s, end_s = self._settings, rows[0].start_ms // 1000, rows[0].end_ms // 1000
        own = [row for row in rows if row.substance in uuids or uuids.keys() <= STATE_CODES.keys()]
        state: str = getattr(settings.states, instrument_state(own))
        values: dict[str, float | str | None] = {
            **{row.substance: self._rate(row) for row in own},
            SEAL: self._seal(source, rows),
            EQUIPMENT: getattr(settings.states, equipment_state(rows)),
            AMS: getattr(settings.states, instrument_state(rows)),
        }
        parameters: list[RegistryParameter] = []
        for name, parameter_uuid in uuids.items():
            if (value := values.get(name)) is None:
                continue
            # The same value always gets the same UUID, even after a restore, and no other value gets it.
            identity = [self._plant.site.id, source, name, parameter_uuid, start_s, revision, state, value]
            value_uuid = str(uuid.uuid5(_NAMESPACE, json.dumps(identity)))
            one = RegistryValue(value_uuid=value_uuid, timestamp_start=start_s, timestamp_end=end_s, value=value)
            code = settings.code(name)
            parameters.append(
                {"parameter_uuid": parameter_uuid, "code": code, "values": [one]}
                if name in STATE_CODES
                else {"parameter_uuid": parameter_uuid, "code": code, "unit": settings.unit_word, "values": [one]}
            )
        return {"sensor_uuid": sensor_uuid, "state": state, "parameters": parameters}

    def _seal(self, source: str, rows: Sequence[IntervalResult]) -> str:
        """What was measured; else the plant's own word; else unknown."""
        known, states = self._settings.sources.get(source), self._settings.states
        if state := seal_state(rows):
            return str(getattr(states, state))
        return (known and known.seal) or states.seal_unknown

    def _rate(self, row: IntervalResult) -> float | None:
        if row.rate_g_s is None or (row.status is Status.SUBSTITUTED and not self._settings.send_substituted):
            return None
        # Nine digits are more than any instrument gives, and leave out the bits that vary between processors.
        return float(f"{row.rate_g_s * _PER_G_S[self._settings.unit]:.9g}")


def encode(content: Payload | RegistrySource) -> bytes:
    """Compact JSON, with every letter outside ASCII escaped."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).encode("ascii")


def says_the_same(one: RegistrySource, other: RegistrySource) -> bool:
    """Whether two forms of an interval differ in nothing but the UUIDs of their values."""

    def facts(part: RegistrySource) -> object:
        return json.loads(encode(part), object_hook=lambda fields: {**fields, "value_uuid": None})

    return facts(one) == facts(other)
