"""Whether [registry] says all that an upload needs, and fits the sources."""

from collections.abc import Iterator

from aiskv.calc.spec import NO2_TRANSFORMED, NO_TRANSFORMED
from aiskv.calc.timeline import Grid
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
        text = "is missing. Add a table [registry.sources.ID] for each source that is reported."
        yield Problem((*_KEY, "sources"), text, ((*_KEY, "sources"),))
    owners: dict[str, KeyPath] = {}
    for name, source in registry.sources.items():
        key = (*_KEY, "sources", name)
        if name in plant.sources:
            yield from _source_problems(registry, key, source, _substances(plant, name))
        else:
            yield Problem(key, f"is not under [sources]. {choices(name, plant.sources)}", (("sources", name),))
        for place, uuid in _uuids(key, source):
            if (first := owners.setdefault(uuid.lower(), place)) != place:
                yield Problem(place, f"has the same UUID as {'.'.join(map(str, first))}. Each needs its own.")


def warnings(plant: Plant) -> Iterator[Problem]:
    if (registry := plant.registry) is None:
        return
    if plant.method.interval != Grid().interval_ms:
        text = (
            f'takes intervals of "20min" as far as is known, and these are "{format_duration(plant.method.interval)}".'
        )
        yield Problem(_KEY, text)
    for name, source in registry.sources.items():
        key = (*_KEY, "sources", name)
        if source.seal == registry.states.ok:
            yield Problem((*key, "seal"), "declares the seal intact in every interval, though nothing measures it.")
        sent = set(_parameters(source))
        if any(sent & form for form in _FORMS_OF_NITROGEN):
            sent.add("NOx")
        if unsent := [one for one in _substances(plant, name) if one in KG_H_CODES and one not in sent]:
            yield Problem(key, f"has no parameter for {', '.join(unsent)}, so that is measured but not sent.")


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
        for name, given, mend in (
            ("device_id", registry.device_id, "Give the id under which the registry knows this system."),
            ("serial", registry.serial or registry.secret_serial, "Give it, or secret_serial."),
            ("sign", registry.sign, 'Give the command that signs, as a list: ["openssl", "cms", "-sign", …].'),
        ):
            if not given:
                yield Problem((*_KEY, name), f"is missing, and an upload needs it. {mend}", ((*_KEY, "secret_serial"),))
    if registry.serial and registry.secret_serial:
        yield Problem((*_KEY, "secret_serial"), "stands beside serial. Keep one.")
    if len(registry.sign) == 1 and " -" in registry.sign[0]:
        yield Problem((*_KEY, "sign"), "is run without a shell. Write it as a list, with one item for each argument.")
    proxy = tuple((*_KEY, name) for name in ("proxy", "proxy_user", "proxy_password"))
    if (registry.proxy_user is None) != (registry.proxy_password is None):
        yield Problem(_KEY, "has only one of proxy_user and proxy_password. Give both, or neither.", proxy)
    elif registry.proxy_user and not registry.proxy:
        yield Problem((*_KEY, "proxy_user"), "has no effect without `proxy`. Add it.", proxy)
    if registry.proxy and (registry.url or "").startswith("http:"):
        yield Problem((*_KEY, "proxy"), 'would carry the upload in the clear. Remove it, or use an "https://" url.')


def _code_problems(plant: Plant, registry: Registry) -> Iterator[Problem]:
    if registry.unit != "kg/h" and registry.unit_word == KG_H_WORD:
        text = f'is "{KG_H_WORD}", which would pass {registry.unit} off as kg/h. Give the registry\'s word for it.'
        yield Problem((*_KEY, "unit_word"), text)
    if registry.unit_word != KG_H_WORD and "unit" not in registry.model_fields_set:
        yield Problem((*_KEY, "unit"), f'is missing. Say whether "{registry.unit_word}" means "kg/h" or "g/s".')
    known = dict.fromkeys([*STATE_CODES, *(one for name in plant.sources for one in _substances(plant, name))])
    for name, code in registry.codes.items():
        if name not in known:
            yield Problem((*_KEY, "codes", name), f"is no substance or state. {choices(name, known)}", (("sources",),))
        elif registry.unit != "kg/h" and code in KG_H_CODES.values():
            yield Problem((*_KEY, "codes", name), f"names kg/h, but the unit is {registry.unit}. Change one of them.")


def _source_problems(
    registry: Registry, key: KeyPath, source: RegistrySource, substances: tuple[str, ...]
) -> Iterator[Problem]:
    known, sent, seen = (*substances, *STATE_CODES), _parameters(source), set()
    for sensor_name, sensor in source.sensors.items():
        for name in sensor.parameters:
            place = (*key, "sensors", sensor_name, "parameters", name)
            if name not in known:
                text = f"is no substance of this source, and no state. {choices(name, known)}"
                yield Problem(place, text, (("sources", key[-1], "channels", name),))
            elif name in seen and name not in STATE_CODES:
                yield Problem(place, "is sent by another sensor too, so it would count twice. Keep one.")
            elif registry.code(name) is None:
                text = f"has no built-in code in {registry.unit}. Give the registry's under [registry.codes]."
                yield Problem(place, text, ((*_KEY, "codes", name),))
            seen.add(name)
    # A parameter that was refused for its UUID is not missing.
    sensors = ((*key, "sensors"), *((*key, "sensors", name, "parameters") for name in source.sensors))
    if sum(bool(form & seen) for form in _FORMS_OF_NITROGEN) > 1:
        text = f"would send nitrogen twice. Keep NOx, or NO and NO2, or {NO2_TRANSFORMED} and {NO_TRANSFORMED}."
        yield Problem(key, text)
    if not any(name not in STATE_CODES for name in sent):
        yield Problem(key, "sends no substance. Add one to a sensor's `parameters`, with its UUID.", sensors)
    for name in (name for name in (EQUIPMENT, AMS) if name not in sent):
        text = f"has no {name}, so a stop or a fault could not be told. Add it to a sensor's `parameters`."
        yield Problem(key, text, sensors)
    if SEAL in sent and source.seal is None:
        text = f"is missing. Nothing measures the seal, so give the word to send for it, or remove {SEAL}."
        yield Problem((*key, "seal"), text)
    elif source.seal and SEAL not in sent:
        yield Problem((*key, "seal"), f"has no effect. Add {SEAL} to a sensor's `parameters`, or remove it.", sensors)
