"""Checks that [registry] says all that an upload needs, and fits the sources."""

from collections.abc import Iterator

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calc.timeline import Grid
from aiskv.i18n import message
from aiskv.plant.features.registry import (
    AMS,
    EQUIPMENT,
    KG_H_CODES,
    KG_H_WORD,
    SEAL,
    STATE_CODES,
    Registry,
    RegistrySource,
)
from aiskv.plant.section import KeyPath, Problem, format_duration
from aiskv.plant.site import Plant
from aiskv.plant.specs import source_spec
from aiskv.plant.suggestions import choices

_KEY: KeyPath = ("registry",)
_FORMS_OF_NITROGEN = ({"NOx"}, {"NO", "NO2"}, {NO2_TRANSFORMED, NO_TRANSFORMED})


def problems(plant: Plant) -> Iterator[Problem]:
    if (registry := plant.registry) is None:
        return
    yield from _link_problems(registry)
    yield from _code_problems(plant, registry)
    if not registry.sources:
        text = message("plant.no_registry_sources")
        yield Problem((*_KEY, "sources"), text, ((*_KEY, "sources"),))
    owners: dict[str, KeyPath] = {}
    for name, source in registry.sources.items():
        key = (*_KEY, "sources", name)
        if name in plant.sources:
            yield from _source_problems(registry, key, source, _substances(plant, name), _has_seal(plant, name))
        else:
            text = message("plant.not_under_sources", advice=choices(name, plant.sources))
            yield Problem(key, text, (("sources", name),))
        for place, uuid in _uuids(key, source):
            if (first := owners.setdefault(uuid.lower(), place)) != place:
                yield Problem(place, message("plant.same_uuid", other=".".join(map(str, first))))


def warnings(plant: Plant) -> Iterator[Problem]:
    if (registry := plant.registry) is None:
        return
    if plant.method.interval != Grid().interval_ms:
        text = message("plant.registry_interval", interval=format_duration(plant.method.interval))
        yield Problem(_KEY, text)
    for name, source in registry.sources.items():
        key = (*_KEY, "sources", name)
        if source.seal == registry.states.ok:
            yield Problem((*key, "seal"), message("plant.seal_declared"))
        sent = set(_parameters(source))
        if _has_seal(plant, name) and SEAL not in sent:
            yield Problem(key, message("signals.seal_not_sent", seal=SEAL))
        if any(sent & form for form in _FORMS_OF_NITROGEN):
            sent.add("NOx")
        if unsent := [one for one in _substances(plant, name) if one in KG_H_CODES and one not in sent]:
            yield Problem(key, message("plant.not_sent", names=list(unsent)))


def _has_seal(plant: Plant, source_id: str) -> bool:
    channel = plant.sources[source_id].channels.get("seal")
    return channel is not None and channel.unit is None


def _substances(plant: Plant, source: str) -> tuple[str, ...]:
    return source_spec(plant, plant.sources[source], Grid()).substances


def _parameters(source: RegistrySource) -> list[str]:
    return [name for sensor in source.sensors.values() for name in sensor.parameters]


def _uuids(key: KeyPath, source: RegistrySource) -> Iterator[tuple[KeyPath, str]]:
    yield (*key, "uuid"), source.uuid
    for name, sensor in source.sensors.items():
        yield (*key, "sensors", name, "uuid"), sensor.uuid
        yield from (((*key, "sensors", name, "parameters", one), uuid) for one, uuid in sensor.parameters.items())


def _link_problems(registry: Registry) -> Iterator[Problem]:
    if registry.url:
        for name, given, advice in (
            ("device_id", registry.device_id, message("plant.give_device_id")),
            ("serial", registry.serial or registry.secret_serial, message("plant.give_serial")),
            ("sign", registry.sign, message("plant.give_sign")),
        ):
            if not given:
                yield Problem((*_KEY, name), message("plant.upload_needs", advice=advice), ((*_KEY, "secret_serial"),))
    if registry.serial and registry.secret_serial:
        yield Problem((*_KEY, "secret_serial"), message("plant.two_serials"))
    if len(registry.sign) == 1 and " -" in registry.sign[0]:
        yield Problem((*_KEY, "sign"), message("plant.sign_not_a_list"))
    proxy = tuple((*_KEY, name) for name in ("proxy", "proxy_user", "proxy_password"))
    if (registry.proxy_user is None) != (registry.proxy_password is None):
        yield Problem(_KEY, message("plant.proxy_user_or_password"), proxy)
    elif registry.proxy_user and not registry.proxy:
        yield Problem((*_KEY, "proxy_user"), message("plant.no_proxy"), proxy)
    if registry.proxy and (registry.url or "").startswith("http:"):
        yield Problem((*_KEY, "proxy"), message("plant.proxy_in_clear"))


def _code_problems(plant: Plant, registry: Registry) -> Iterator[Problem]:
    if registry.unit != "kg/h" and registry.unit_word == KG_H_WORD:
        text = message("plant.wrong_unit_word", word=KG_H_WORD, unit=registry.unit)
        yield Problem((*_KEY, "unit_word"), text)
    if registry.unit_word != KG_H_WORD and "unit" not in registry.model_fields_set:
        yield Problem((*_KEY, "unit"), message("plant.unit_of_word", unit_word=registry.unit_word))
    known = dict.fromkeys([*STATE_CODES, *(one for name in plant.sources for one in _substances(plant, name))])
    for name, code in registry.codes.items():
        if name not in known:
            text = message("plant.unknown_code", advice=choices(name, known))
            yield Problem((*_KEY, "codes", name), text, (("sources",),))
        elif registry.unit != "kg/h" and code in KG_H_CODES.values():
            yield Problem((*_KEY, "codes", name), message("plant.code_names_kg_h", unit=registry.unit))


def _source_problems(
    registry: Registry, key: KeyPath, source: RegistrySource, substances: tuple[str, ...], has_seal: bool
) -> Iterator[Problem]:
    known, sent, seen = (*substances, *STATE_CODES), _parameters(source), set()
    for sensor_name, sensor in source.sensors.items():
        for name in sensor.parameters:
            place = (*key, "sensors", sensor_name, "parameters", name)
            if name not in known:
                text = message("plant.unknown_parameter", advice=choices(name, known))
                yield Problem(place, text, (("sources", key[-1], "channels", name),))
            elif name in seen and name not in STATE_CODES:
                yield Problem(place, message("plant.sent_twice"))
            elif registry.code(name) is None:
                text = message("plant.no_built_in_code", unit=registry.unit)
                yield Problem(place, text, ((*_KEY, "codes", name),))
            seen.add(name)
    # A parameter that was refused for its UUID is not missing.
    sensors = ((*key, "sensors"), *((*key, "sensors", name, "parameters") for name in source.sensors))
    if sum(bool(form & seen) for form in _FORMS_OF_NITROGEN) > 1:
        text = message("plant.nitrogen_twice", no2=NO2_TRANSFORMED, no=NO_TRANSFORMED)
        yield Problem(key, text)
    if not any(name not in STATE_CODES for name in sent):
        yield Problem(key, message("plant.sends_no_substance"), sensors)
    for name in (name for name in (EQUIPMENT, AMS) if name not in sent):
        text = message("plant.no_state", name=name)
        yield Problem(key, text, sensors)
    if has_seal and source.seal:
        yield Problem((*key, "seal"), message("signals.seal_is_measured"))
    elif SEAL in sent and source.seal is None and not has_seal:
        text = message("plant.no_seal_word", seal=SEAL)
        yield Problem((*key, "seal"), text)
    elif source.seal and SEAL not in sent:
        yield Problem((*key, "seal"), message("plant.seal_not_sent", seal=SEAL), sensors)
