"""What the simulated registry asks of a message. It is written apart from the code that makes messages."""

import base64
import binascii
import json
import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, NamedTuple, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from aiskv.plant.features.registry import STATE_CODES, Registry

_GOST_HASH_OID = bytes.fromhex("06082a85030701010202")
"""GOST R 34.11-2012 with 256 bits: 1.2.643.7.1.1.2.2."""


class RefusedError(Exception):
    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class Recorded(NamedTuple):
    source: str
    parameter: str
    start_s: int
    end_s: int
    value: float | str
    state: str
    value_uuid: UUID


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class _Value(_Part):
    value_uuid: UUID
    timestamp_start: int
    timestamp_end: int
    value: float | str

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not 0 < self.timestamp_end - self.timestamp_start <= 3600:
            raise ValueError("a value must cover from a second to an hour")
        return self


class _Parameter(_Part):
    parameter_uuid: UUID
    code: str
    unit: str | None = None
    values: list[_Value] = Field(min_length=1)


class _Sensor(_Part):
    sensor_uuid: UUID
    state: str
    parameters: list[_Parameter]


class _Source(_Part):
    source_uuid: UUID
    pniv: str | int
    sensors: list[_Sensor] = Field(min_length=1)


class _Body(_Part):
    onv: str
    timestamp: int
    sources: list[_Source] = Field(min_length=1)


def values_of(raw: bytes, registered: Registry) -> list[Recorded]:
    """Raises RefusedError unless the body is sound, and all that it names is registered."""
    try:
        body = _Body.model_validate_json(raw)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise RefusedError(422, f"{'.'.join(map(str, error['loc']))}: {error['msg']}") from None
    _require(json.dumps(json.loads(raw), separators=(",", ":")).encode() == raw, "the body is not compact ASCII")
    _require(body.onv == registered.onv, "unknown onv")
    places = {
        (UUID(source.uuid), source.pniv, UUID(sensor.uuid), UUID(uuid)): (source_id, name)
        for source_id, source in registered.sources.items()
        for sensor in source.sensors.values()
        for name, uuid in sensor.parameters.items()
    }
    words, found = registered.states, []
    for source, sensor in ((one, sensor) for one in body.sources for sensor in one.sensors):
        _require(sensor.state in (words.ok, words.error, words.maintenance), f"unknown state {sensor.state}")
        for parameter in sensor.parameters:
            place = source.source_uuid, source.pniv, sensor.sensor_uuid, parameter.parameter_uuid
            _require(place in places, f"unknown parameter {parameter.parameter_uuid}")
            source_id, name = places[place]
            unit = None if name in STATE_CODES else registered.unit_word
            _require((parameter.code, parameter.unit) == (registered.code(name), unit), f"wrong code or unit of {name}")
            for one in parameter.values:
                sound = name in STATE_CODES if isinstance(one.value, str) else unit is not None and one.value >= 0
                _require(sound, f"wrong value of {name}")
                span = one.timestamp_start, one.timestamp_end
                found.append(Recorded(source_id, name, *span, one.value, sensor.state, one.value_uuid))
    _require(len({value.value_uuid for value in found}) == len(found), "a value_uuid stands twice")
    return found


def check_signature(body: bytes, signature: str) -> Literal["gost", "other", "unchecked"]:
    """Raises RefusedError unless OpenSSL finds that it signs these bytes. Any signer's certificate will do."""
    try:
        der = base64.b64decode(signature, validate=True)
    except (binascii.Error, ValueError):
        der = b""
    _require(der.startswith(b"\x30"), "the signature is not CMS in base64", 403)
    gost = _GOST_HASH_OID in der[:64]
    if not can_verify(gost=gost):
        return "unchecked"
    with TemporaryDirectory(prefix="aiskv-registry-") as folder:
        (content := Path(folder, "body")).write_bytes(body)
        command = ["openssl", "cms", "-verify", "-binary", "-noverify", "-no-CAfile", "-no-CApath", "-inform", "DER"]
        command += ["-content", str(content), *(["-engine", "gost"] if gost else [])]
        done = subprocess.run(command, input=der, capture_output=True, timeout=60)
    _require(done.returncode == 0, "the signature does not match the body", 403)
    return "gost" if gost else "other"


@cache
def can_verify(*, gost: bool) -> bool:
    command = ["openssl", "engine", "-t", "gost"] if gost else ["openssl", "version"]
    try:
        return subprocess.run(command, capture_output=True, timeout=60).returncode == 0
    except OSError:
        return False


def _require(holds: bool, reason: str, code: int = 422) -> None:
    if not holds:
        raise RefusedError(code, reason)
